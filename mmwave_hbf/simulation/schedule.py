"""Cutting what is still missing into tasks. No number depends on how it is cut."""

import heapq
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, product
from typing import Any

import numpy as np

from .._fingerprint import fingerprint
from .._types import BoolArray
from ..plugins.portable import PortableFunction
from ..results.design_store import Designs, DesignStore
from ..results.table import Shape, Table
from ..scenario.memory import PROCESS_BYTES
from ..scenario.plan import Plan
from .drawing import gain_to_normalize_by
from .pools import Pool
from .scoring import Job
from .tasks import Task

MOST_POINTS_IN_TASK = 32
MOST_REALIZATIONS_IN_TASK = 4096
MOST_IN_BLOCK = 64
BLOCK_BYTES = 40 * 2**20


def _by_shared_work(plan: Plan, points: list[int]) -> list[int]:
    """Put the points that share estimates, and then designs, side by side, so that few are kept."""
    order: dict[Any, int] = {}

    def rank(index: int) -> tuple[int, ...]:
        estimates = tuple(view.estimate_settings for view in plan.points[index].views)
        shared = estimates, plan.design_settings[index]
        return tuple(order.setdefault(each, len(order)) for each in shared)

    return sorted(points, key=rank) if len(points) > 1 else points


class Schedule:
    def __init__(self, plan: Plan, table: Table, pool: Pool, store: DesignStore | None) -> None:
        self._store = store
        self._plan = plan
        self._table = table
        self._pool = pool
        self._groups = [
            (shared[0], shared[start : start + MOST_POINTS_IN_TASK])
            for shared in (_by_shared_work(plan, group) for group in plan.channel_groups)
            for start in range(0, len(shared), MOST_POINTS_IN_TASK)
        ]
        self._first_of_group = {point: own[0] for _, own in self._groups for point in own}
        self._shape = Shape.of(plan)
        self._began = time.monotonic()
        self._seconds_each: dict[int, float] = {}  # by a group's first point
        self._last_seconds_each = float("inf")
        self._gains: dict[int, float] = {}
        self._jobs: dict[tuple[int, int], Job] = {}
        self._functions: dict[int, PortableFunction] = {}

    def record(self, task: Task, seconds: float) -> None:
        self._last_seconds_each = max(seconds, 1e-6) / len(task.span)
        self._seconds_each[self._first_of_group[next(iter(task.points))]] = self._last_seconds_each

    def store(self, task: Task, designs: dict[str, Designs]) -> None:
        """Keep the designs that a task made, each under any one point and method that has it."""
        settings = self._plan.design_settings
        owners = {key: (p, m) for p in task.points for m, key in enumerate(settings[p])}
        for key, own in designs.items():
            if self._store and own:
                self._store.save(*owners[key], own)

    def __iter__(self) -> Iterator[Task]:
        """Yield the tasks, earliest realizations first, as an early stop needs them."""
        missing: Any = ~self._table.done()
        cursors = [(0, group) for group in range(len(self._groups))]
        while cursors:
            start, group = heapq.heappop(cursors)
            channel, points = self._groups[group]
            left = self._plan.counts[channel] - start
            ahead = missing[:, start : start + self._size(points[0], left), points]
            # A task covers the realizations that lack the same methods at the same points.
            same = (ahead == ahead[:, :1]).all(axis=(0, 2))
            span = range(start, start + (len(same) if same.all() else int(same.argmin())))
            if len(span) < left:
                heapq.heappush(cursors, (span.stop, group))
            if methods := list(ahead[:, 0].any(axis=1).nonzero()[0]):
                lacking = list(compress(points, ahead[:, 0].any(axis=0)))
                yield self._task(channel, lacking, methods, span)

    def _size(self, point: int, left: int) -> int:
        # Short tasks lose little when a run is cut short; a long run can afford fewer files.
        seconds = min(max((time.monotonic() - self._began) / 50, 0.3), 30)
        each = self._seconds_each.get(point)
        size = seconds / each if each else min(seconds / self._last_seconds_each, 16)
        fair_share = (
            -(-left * len(self._groups) // (2 * self._pool.n_workers))
            if self._pool.remote
            else left
        )
        return max(1, min(int(size), left, fair_share, MOST_REALIZATIONS_IN_TASK))

    def _task(self, channel: int, points: list[int], methods: list[int], span: range) -> Task:
        scenarios = {index: self._plan.points[index] for index in points}
        if channel not in self._gains:
            self._gains[channel] = gain_to_normalize_by(scenarios[points[0]], self._plan.reporter)
        span_of_table = slice(span.start, span.stop)
        gaps: Any = ~self._table.known(span_of_table).all(axis=2)
        estimates = [metric for metric in self._plan.metrics if metric.of_estimate]
        cells = (self._table.columns[m.name][:, span_of_table][..., points] for m in estimates)
        jobs = {
            index: [self._job(index, m, gaps[m, :, index]) for m in methods] for index in points
        }
        stored: dict[str, Designs] = {}
        for index, method in product(points, methods):
            if self._store and (key := self._plan.design_settings[index][method]) not in stored:
                stored[key] = self._store.load(index, method, span)
        working_bytes = self._plan.worker_bytes - PROCESS_BYTES
        return Task(
            span=span,
            shape=self._shape,
            estimate_metrics=tuple(compress(estimates, (np.isnan(own).any() for own in cells))),
            labels=[self._table.labels[method] for method in methods],
            points={index: (scenarios[index], jobs[index]) for index in points},
            gain_of_dataset=self._gains[channel],
            block_size=max(1, min(MOST_IN_BLOCK, BLOCK_BYTES // working_bytes)),
            stored=stored if self._store else None,
        )

    def _job(self, point: int, index: int, gaps: BoolArray) -> Job:
        if (job := self._jobs.get((point, index))) is None:
            job = self._jobs[point, index] = self._whole_job(point, index)
        needed = np.logical_or.accumulate(gaps[::-1])[::-1] if job.is_chained else gaps
        return job._replace(snr_indices=np.flatnonzero(needed).tolist())

    def _whole_job(self, point: int, index: int) -> Job:
        scenario = self._plan.points[point]
        entry = scenario.methods[index]
        configured = scenario.configured(entry)
        method = configured.method
        if self._pool.remote and not method.is_built_in:
            function = method.functions[configured.topology]
            if id(function) not in self._functions:
                self._functions[id(function)] = PortableFunction(
                    f"method {method.name!r}", function
                )
            portable = self._functions[id(function)]
            configured = replace(
                configured,
                method=replace(method, function=portable, downlink=portable, uplink=portable),
            )
        metrics = tuple(m for m in self._plan.metrics if m.of_design and m.applies_to(scenario))
        job = Job(
            configured,
            entry.design_snr_db,
            entry.codebook,
            metrics,
            is_chained=scenario.is_chained(entry),
            scoring_settings=fingerprint(
                scenario.scoring_settings,
                configured.tx.n_rf and scenario.tx.errors,
                configured.rx.n_rf and scenario.rx.errors,
                entry,
                sorted(entry.model_fields_set),
                [m.name for m in metrics],
            ),
            design_settings=self._plan.design_settings[point][index],
        )
        if scenario.mobility:
            scheduler = scenario.limit(entry, "scheduler") if scenario.selects(entry) else None
            job = job._replace(timing=scenario.timing(entry), scheduler=scheduler or "max_rate")
        return job
