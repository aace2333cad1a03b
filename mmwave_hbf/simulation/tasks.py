"""The work that a worker does: some realizations, for some points and methods."""

import sys
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from .._compilation import working_time
from .._errors import InputError, RunError
from .._linalg.allocation import keep_freed_memory, rare_collections
from .._linalg.threads import one_blas_thread
from .._locks import ProcessLock
from .._types import Array, RealArray
from .._version import __version__
from ..metrics.metric import Metric
from ..plugins.loading import with_place
from ..plugins.plugin import PluginError
from ..precoding.results import Link
from ..results.design_store import Designs
from ..results.table import Shape, Table
from ..scenario.keys import Scenario
from .drawing import DrawnChannel
from .scoring import Job, designs_at_each_snr, score
from .slots import score_over_time

# A Dask worker has threads; two tasks at once would share the GIL and double the memory.
_ONE_AT_A_TIME = ProcessLock()


@dataclass(frozen=True, kw_only=True)
class Task:
    span: range
    shape: Shape
    estimate_metrics: tuple[Metric, ...]
    labels: list[str]
    points: dict[int, tuple[Scenario, list[Job]]]  # all with the same channel
    gain_of_dataset: float
    block_size: int  # the channels that it holds at once
    stored: dict[str, Designs] | None = None  # with store_designs, the earlier ones
    version: str = __version__


def run_task(task: Task) -> tuple[Table, float]:
    """Return the results, and the seconds that they took."""
    if task.version != __version__:
        raise RunError(f"a worker has mmwave-hbf {__version__}, but the run needs {task.version}")
    keep_freed_memory()
    table = Table.blank(task.labels, list(task.points), task.span, task.shape)
    openmp = _openmp(len(sys.modules))
    with _ONE_AT_A_TIME, one_blas_thread, openmp.limit(limits=1), rare_collections(task.block_size):
        start = working_time()
        for offset in range(0, len(task.span), task.block_size):
            _run_block(task, table, task.span[offset : offset + task.block_size])
    return table, working_time() - start


def _run_block(task: Task, table: Table, indices: range) -> None:
    """Take each step for several small channels in turn, while its code is still in the cache."""
    first = next(iter(task.points.values()))[0]
    channels = {}
    for index in indices:
        row = index - task.span.start
        channel = DrawnChannel(first, index, task.gain_of_dataset)
        table.columns["channel_gain"][row] = channel.gain
        if channel.gain == 0:
            _record_blocked(task, table, row, len(channel.h) if channel.h.ndim == 4 else 1)
        else:
            channels[row] = channel
    uses = Counter(job.design_settings for _, jobs in task.points.values() for job in jobs)
    made: dict[str, Designs] = {}
    scored: dict[Any, int] = {}  # the first point that had these scores
    rows = slice(indices.start - task.span.start, indices.stop - task.span.start)
    for point, (scenario, jobs) in enumerate(task.points.values()):
        for row, channel in channels.items():
            channel.keep_estimates_of(scenario)
            table.ranks.append((channel.rank(scenario), scenario.n_streams))
            if scenario.csi:
                for metric in task.estimate_metrics:
                    cells = table.columns[metric.name][:, row, point]
                    _record_estimate(cells, metric, scenario, jobs, channel)
        for method, job in enumerate(jobs):
            key = job.design_settings
            earlier = (task.stored or {}).get(key, {})
            if key not in made and (uses[key] > 1 or task.stored is not None):
                made[key] = {place: own for place, own in earlier.items() if place[0] in indices}
            view = scenario.with_own_csi.get(task.labels[method], scenario)
            alike = method, job.scoring_settings, tuple(job.snr_indices)
            if (earliest := scored.setdefault(alike, point)) != point:
                table.copy_cells(method, rows, earliest, point)
            else:
                _record_scores(
                    table, (method, point), job._replace(made=made.get(key)), view, channels
                )
            uses[key] -= 1
            if not uses[key] and (designs := made.pop(key, None)) and task.stored is not None:
                new = {place: _bare(*own) for place, own in designs.items() if place not in earlier}
                table.designs.setdefault(key, {}).update(new)


def _bare(link: Link, seconds: float) -> tuple[Link, float]:
    """Drop the products of the stages, which scoring has left in the design."""
    return replace(link, precoder=replace(link.precoder), combiner=replace(link.combiner)), seconds


def _record_blocked(task: Task, table: Table, row: int, n_users: int) -> None:
    columns = table.columns
    columns["design_time"][:, :, row] = 0
    columns["converged"][:, :, row] = True
    for point, (scenario, jobs) in enumerate(task.points.values()):
        for method, job in enumerate(jobs):
            for metric in job.metrics:
                own = [slice(n_users)] * metric.per_user
                own += [slice(scenario.n_slots)] * metric.per_slot
                name = metric.name
                if metric.per_subcarrier:
                    own = [slice(scenario.channel.n_subcarriers(scenario.setup))]
                    name = metric.subcarriers_column
                cells = columns[name][method, :, row, ..., point]
                cells[:, *own] = metric.if_blocked


def _record_estimate(
    cells: RealArray, metric: Metric, scenario: Scenario, jobs: list[Job], channel: DrawnChannel
) -> None:
    """Fill ``cells`` (n_snr,) at the SNRs for which any method needs the estimate."""
    assert metric.of_estimate is not None
    wanted = np.arange(len(scenario.snr_values))
    snr_db = scenario.snr_values[:1]
    if scenario.estimates_at_each_snr:
        wanted = np.array(sorted({place for job in jobs for place in job.snr_indices}), int)
        snr_db = scenario.snr_values[wanted]
    try:
        cells[wanted] = [metric.of_estimate(channel.csi(scenario, s).h, channel.h) for s in snr_db]
    except PluginError:
        raise
    except InputError:
        pass  # every method then fails, with this cause


def _record_scores(
    table: Table,
    place: tuple[int, int],
    job: Job,
    scenario: Scenario,
    channels: dict[int, DrawnChannel],
) -> None:
    """Score the channels, which are given by their rows: together, or else one by one."""
    # A user's method may return the same array each time, so its design is scored at once.
    together = len(channels) > 1 and job.configured.method.is_built_in and not job.timing
    if not len(snrs := np.array(job.snr_indices, int)):
        return
    if together and _try_scoring(table, place, job, scenario, channels, snrs) is None:
        return
    (method, point) = place
    errors = table.columns["error"]
    for row, channel in channels.items():
        left = snrs
        while len(left) and (
            failure := _try_scoring(table, place, job, scenario, {row: channel}, left)
        ):
            n_scored, cause = failure
            n_lost = 1 if designs_at_each_snr(job, scenario) else len(left)
            lost, left = np.split(left[n_scored:], [n_lost])
            table.columns["failed_at_snr"][method, lost, row, point] = True
            message = f"realization {channel.index}: {cause}"
            printable = message.replace("\0", " ").encode(errors="replace").decode()
            errors[place] = errors[place] or printable


def _try_scoring(
    table: Table,
    place: tuple[int, int],
    job: Job,
    scenario: Scenario,
    channels: dict[int, DrawnChannel],
    snrs: Array,
) -> tuple[int, str] | None:
    """Fill in the channels' cells. If the method fails, return after how many SNRs, and why."""
    parts = []
    cause = None
    try:
        scores = score_over_time if job.timing else score
        for part in scores(job, scenario, list(channels.values()), scenario.snr_values[snrs]):
            parts.append(part)
    except (MemoryError, PluginError):
        raise  # not the method's fault, so it must not be recorded
    except (Exception, SystemExit) as error:
        cause = with_place(error)
    columns = table.columns
    (method, point) = place
    n_scored = sum(len(part.columns["design_time"]) for part in parts)
    for name in parts[0].columns if parts else ():
        values = np.concatenate([part.columns[name] for part in parts])
        cells: Any = (snrs[:n_scored, None], list(channels), *map(slice, values.shape[2:]))
        columns[name][method, ..., point][cells] = values
    columns["dictionary"][place] = max(
        [columns["dictionary"][place], *(p.dictionary for p in parts)]
    )
    return None if cause is None else (n_scored, cause)


@lru_cache(maxsize=1)
def _openmp(n_modules: int) -> ThreadpoolController:
    """The search is slow, and only an import can bring a further library."""
    return ThreadpoolController().select(user_api="openmp")
