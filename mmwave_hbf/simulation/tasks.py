"""The work that a worker does: some realizations, for some points and methods."""

import threading
import time
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from .._errors import RunError
from .._linalg.basics import generic_columns
from .._linalg.threads import one_blas_thread
from .._version import __version__
from ..metrics import downlink_rates, link_rates
from ..precoding.design import design, design_downlink
from ..precoding.recipe import Recipe, with_residuals
from ..precoding.registry import is_built_in
from ..results.table import Shape, Table
from ..scenario.keys import Scenario
from .drawing import DrawnChannel

# A Dask worker has threads; two tasks at once would share the GIL and double the memory.
_ONE_AT_A_TIME = threading.RLock()


class Job(NamedTuple):
    recipe: Recipe
    design_snr_db: float | None


@dataclass(frozen=True, kw_only=True)
class Task:
    span: range
    shape: Shape
    labels: list[str]
    points: dict[int, tuple[Scenario, list[Job]]]  # all with the same channel
    gain_of_dataset: float
    version: str = __version__


def run_task(task: Task) -> tuple[Table, float]:
    """Return the results, and the seconds that they took."""
    if task.version != __version__:
        raise RunError(f"a worker has mmwave-hbf {__version__}, but the run needs {task.version}")
    first, jobs = next(iter(task.points.values()))
    table = Table.blank(task.labels, list(task.points), task.span, task.shape)
    openmp = ThreadpoolController().select(user_api="openmp")
    with _ONE_AT_A_TIME, one_blas_thread, openmp.limit(limits=1):
        for job in jobs:
            name = job.recipe.method.name if is_built_in(job.recipe.method) else "digital"
            _warm_up(name, first.channel.n_subcarriers(first.setup) > 1, first.users is not None)
        start = time.perf_counter()
        for row, index in enumerate(task.span):
            _run_realization(task, DrawnChannel(first, index, task.gain_of_dataset), table, row)
    return table, time.perf_counter() - start


def _run_realization(task: Task, channel: DrawnChannel, table: Table, row: int) -> None:
    columns = table.columns
    columns["channel_gain"][row] = channel.gain
    if channel.gain == 0:
        for name, value in (("spectral_efficiency", 0), ("design_time", 0), ("converged", True)):
            columns[name][:, :, row] = value
        if "user_rate" in columns:
            columns["user_rate"][:, :, row, : len(channel.h) if channel.h.ndim == 4 else 1] = 0
        return
    for point, (scenario, jobs) in enumerate(task.points.values()):
        table.ranks.append((channel.rank(scenario), scenario.streams))
        for method, job in enumerate(jobs):
            try:
                outcome, dictionary = _score(job, scenario, channel)
            except MemoryError:
                raise  # the machine's fault and not the method's, so it must not be recorded
            except (Exception, SystemExit) as error:
                columns["failed"][method, row, point] = True
                message = f"realization {channel.index}: {type(error).__name__}: {error}"
                printable = message[:500].replace("\0", " ").encode(errors="replace").decode()
                columns["error"][method, point] = columns["error"][method, point] or printable
                continue
            for name, values in outcome.items():
                if name not in columns:
                    continue
                if name == "user_rate":
                    columns[name][method, :, row, : values.shape[1], point] = values
                else:
                    columns[name][method, :, row, point] = values
            columns["dictionary"][method, point] = max(
                dictionary, columns["dictionary"][method, point]
            )


def _score(
    job: Job, scenario: Scenario, channel: DrawnChannel
) -> tuple[dict[str, np.ndarray], str]:
    levels, known = scenario.levels, channel.known(scenario)
    estimate = known.h if scenario.csi else None
    if job.recipe.depends_on_snr and job.design_snr_db is None:
        designed_for, scored_at = list(levels), np.split(levels, len(levels))
    else:
        designed_for, scored_at = [job.design_snr_db or 0.0], [levels]
    rates, diagnostics = [], []
    designs = job.recipe.designs(known, channel.beams, designed_for)
    for (link, seconds), snr_db in zip(designs, scored_at, strict=True):
        f, w = link.precoder.matrix, link.combiner.matrix
        score = link_rates if scenario.users is None else downlink_rates
        rates.append(np.atleast_2d(score(channel.h, f, w, snr_db, scenario.scoring, estimate)).T)
        residual = with_residuals(link, known, precoder_only=True).precoder.residual
        converged = link.precoder.converged and link.combiner.converged
        diagnostics.append((residual, link.precoder.iterations, converged, seconds))
    names = ("residual", "iterations", "converged", "design_time")
    outcome = dict(zip(names, np.array(diagnostics, float).T, strict=True))
    outcome["user_rate"] = np.concatenate(rates)
    outcome["spectral_efficiency"] = outcome["user_rate"].sum(axis=1)
    if not np.isfinite(outcome["spectral_efficiency"]).all():
        raise FloatingPointError("the rate is not finite")
    return outcome, link.dictionary


@cache
def _warm_up(method: str, wideband: bool, downlink: bool) -> None:
    """Load the kernels and libraries now, so that no design time includes that."""
    h = generic_columns(64, 4).reshape(2, 8, 4, 4)[:, : 8 if wideband else 1]
    (design_downlink if downlink else design)(
        h, 1 if downlink else 2, 2, method=method, tx_array=4, rx_array=4
    )
