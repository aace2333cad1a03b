"""The work that a worker does: some realizations, for some points and methods."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from .._errors import InputError, RunError
from .._linalg.basics import generic_columns
from .._linalg.threads import one_blas_thread
from .._version import __version__
from ..precoding.design import design, design_downlink
from ..precoding.registry import is_built_in
from ..results.table import Shape, Table
from ..scenario.keys import Scenario
from .drawing import DrawnChannel
from .knowledge import nmse
from .plugins import with_place
from .scoring import Job, score

# A Dask worker has threads; two tasks at once would share the GIL and double the memory.
_ONE_AT_A_TIME = threading.RLock()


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
        if "bit_error_rate" in columns:
            shares = [
                0.5 if scenario.modulation else np.nan for scenario, _ in task.points.values()
            ]
            columns["bit_error_rate"][:, :, row] = shares
        if "user_rate" in columns:
            columns["user_rate"][:, :, row, : len(channel.h) if channel.h.ndim == 4 else 1] = 0
        return
    for point, (scenario, jobs) in enumerate(task.points.values()):
        table.ranks.append((channel.rank(scenario), scenario.streams))
        if scenario.csi:
            with suppress(InputError):  # every method then fails, with this cause
                wanted = np.arange(len(scenario.levels))
                if scenario.training:
                    wanted = np.unique(np.concatenate([wanted[job.levels] for job in jobs]))
                levels = scenario.levels[wanted if scenario.training else [0]]
                estimates = (channel.known(scenario, level).h for level in levels)
                columns["nmse"][wanted, row, point] = [nmse(h, channel.h) for h in estimates]
        for method, job in enumerate(jobs):
            try:
                outcome, dictionary = score(job, scenario, channel)
            except MemoryError:
                raise  # the machine's fault and not the method's, so it must not be recorded
            except (Exception, SystemExit) as error:
                columns["failed"][method, row, point] = True
                message = f"realization {channel.index}: {with_place(error)}"
                printable = message.replace("\0", " ").encode(errors="replace").decode()
                columns["error"][method, point] = columns["error"][method, point] or printable
                continue
            for name, values in outcome.items():
                if name not in columns:
                    continue
                if name == "user_rate":
                    columns[name][method, job.levels, row, : values.shape[1], point] = values
                else:
                    columns[name][method, job.levels, row, point] = values
            columns["dictionary"][method, point] = max(
                dictionary, columns["dictionary"][method, point]
            )


@cache
def _warm_up(method: str, wideband: bool, downlink: bool) -> None:
    """Load the kernels and libraries now, so that no design time includes that."""
    h = generic_columns(64, 4).reshape(2, 8, 4, 4)[:, : 8 if wideband else 1]
    (design_downlink if downlink else design)(
        h, 1 if downlink else 2, 2, method=method, tx_array=4, rx_array=4
    )
