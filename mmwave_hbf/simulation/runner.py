"""Running a scenario from its first check to its files."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from .._checks import whole_number
from .._compilation import LOADING, NOTICE, on_compilation
from .._errors import InputError
from .._types import PathLike
from ..precoding.input_warnings import rank_warnings
from ..precoding.registry import find_method
from ..results.dataset import to_dataset
from ..results.identity import InputFiles, identify, library_versions
from ..results.output_folder import OutputFolder, locked
from ..results.scale_warnings import scale_warnings
from ..results.table import Shape, Table
from ..scenario import free_memory, memory
from ..scenario.plan import Plan
from .early_stop import EarlyStop
from .loading import ScenarioSource, load_plan
from .pools import ClusterPool, GrowingPool, LocalPool, Pool
from .preflight import compare_estimate_files
from .schedule import Schedule

if TYPE_CHECKING:
    import xarray as xr

SMALL_CHANNEL_BYTES = 16 * 2**20  # for the work on one


def run_scenario(
    scenario: ScenarioSource,
    *,
    out: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = 1,
    client: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Run a scenario, and return its results. The numbers do not depend on where they are made.

    Parameters
    ----------
    scenario : str, path or mapping
        A YAML file, a mapping with the same keys, or the results.nc of an earlier run.
    out : str or path, optional
        The folder for checkpoints, results.nc and summary.csv. Work that it already holds is not
        done again. Without it, nothing is written.
    overrides : mapping, optional
        Values by dotted key, such as ``{"tx.rf_chains": 6}``.
    workers : int or None
        The local processes: 1 is this process, and None is all cores unless the run is short.
        Fewer start if memory is short.
    client : distributed.Client, optional
        A Dask cluster, whose workers then do the work.
    overwrite : bool
        Replace what ``out`` holds.
    progress : bool
        Show a progress bar.

    Returns
    -------
    xarray.Dataset
        Each metric over the methods, the SNRs, the realizations and the swept keys. Choose a method
        with ``.sel(label=...)``.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> scenario = {
    ...     "streams": 2,
    ...     "tx": {"array": [4, 4], "rf_chains": 3},
    ...     "rx": {"array": 4},
    ...     "snr_db": [-10, 0],
    ...     "realizations": 5,
    ... }
    >>> results = hbf.run_scenario(scenario)
    >>> results["spectral_efficiency"].sel(label="admm_ao").shape  # SNRs, realizations
    (2, 5)
    """
    plan = load_plan(scenario, overrides, local=client is None)
    return run_plan(
        plan, out=out, workers=workers, client=client, overwrite=overwrite, progress=progress
    )


def run_plan(
    plan: Plan,
    *,
    out: PathLike | None,
    workers: int | None,
    client: Any,
    overwrite: bool,
    progress: bool,
) -> xr.Dataset:
    if client is not None and workers not in (None, 1):
        raise InputError(f"workers is {workers}, but a cluster brings its own; leave one out")
    n_workers = affordable_workers(plan, workers)
    files = InputFiles(plan)
    plan.preflight()
    compare_estimate_files(plan)
    identity = identify(plan, files)
    versions = library_versions(plan)
    points = list(range(len(plan.points)))
    table = Table.blank(plan.labels, points, range(max(plan.counts)), Shape.of(plan))
    with ExitStack() as stack:
        if progress:
            stack.enter_context(on_compilation(partial(tqdm.write, NOTICE, sys.stderr)))
        folder = None if out is None else stack.enter_context(locked(Path(out), plan, files))
        if folder:
            versions = folder.resume(table, identity, versions, overwrite=overwrite)
            for note in folder.notes if progress else ():
                tqdm.write(note)
        if client is not None:
            pool: Pool = ClusterPool(client)
        elif n_workers > 1 and workers is None and _may_be_short(plan):
            pool = GrowingPool(
                n_workers, len(plan.labels) * sum(plan.counts) - int(table.done().sum())
            )
        else:
            pool = LocalPool(n_workers) if n_workers > 1 else Pool()
        with closing(pool):
            count = _fill(table, plan, pool, files, folder, progress)
        dataset = to_dataset(plan, table.head(count), identity, versions)
        if folder:
            folder.finish(dataset)
    plan.reporter.warn(scale_warnings(dataset))
    plan.reporter.warn(rank_warnings(*np.reshape(table.ranks, (-1, 2)).T))
    return dataset


def _may_be_short(plan: Plan) -> bool:
    """Whether the channels are small, and all code is ours. A user's could end this process."""
    methods = (find_method(entry.method) for entry in plan.points[0].methods)
    sections = (section for point in plan.points for section in point.all_plugin_sections)
    is_ours = all(m.is_built_in for m in methods) and not any(s.plugin.code for s in sections)
    return is_ours and plan.worker_bytes - memory.PROCESS_BYTES < SMALL_CHANNEL_BYTES


def affordable_workers(plan: Plan, wanted: int | None) -> int:
    """Return how many local workers the cores, the work and the memory allow."""
    if wanted is None:
        from loky import cpu_count

        wanted = cpu_count()
    if (wanted := whole_number("workers", wanted)) == 1:
        return 1
    spare = free_memory.available_bytes() - plan.result_bytes - memory.PROCESS_BYTES
    return max(1, min(wanted, sum(plan.counts), spare // plan.worker_bytes))


def _fill(
    table: Table,
    plan: Plan,
    pool: Pool,
    files: InputFiles,
    folder: OutputFolder | None,
    progress: bool,
) -> int:
    """Compute what the table lacks, and return the number of realizations that count."""
    stop = EarlyStop(plan, table)
    stores = folder and plan.points[0].store_designs
    schedule = Schedule(plan, table, pool, folder.designs if folder and stores else None)
    if count := stop.reached():
        return count
    total = len(plan.labels) * sum(plan.counts)
    done = int(table.done().sum())
    with tqdm(total=total, initial=done, unit=" designs", disable=not progress) as bar:
        loading = LOADING.seconds
        for task, part, seconds in pool.run(iter(schedule)):
            if not bar.disable:  # compiling says nothing of the time left
                bar.start_t += LOADING.seconds - loading
                bar.last_print_t += LOADING.seconds - loading
                loading = LOADING.seconds
            files.require_unchanged()
            if folder:
                schedule.store(task, part.designs)
                folder.checkpoints.save(part)
            table.insert(part)
            schedule.record(task, seconds)
            _advance(bar, part.n_designs, is_first=bar.n == done)
            if count := stop.reached():
                return count
    return table.n_realizations


def _advance(bar: Any, count: int, *, is_first: bool) -> None:
    if is_first and not bar.disable:  # nor does starting, which in workers includes compiling
        bar.unpause()
        bar.initial = bar.last_print_n = bar.n = bar.n + count
        bar.refresh()
    else:
        bar.update(count)
