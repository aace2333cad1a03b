"""A scenario with every sweep point validated: all that a run needs to start."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .._errors import InputError, import_extra
from .._input_warnings import WarningReporter
from .._settings import Settings
from .._types import Array
from ..metrics.metric import Metric
from ..metrics.registry import metrics_of_run
from . import memory
from .keys import Scenario
from .mobility_checks import mobility_warnings
from .preflight import (
    codebook_warnings,
    geometry_warnings,
    pilot_warnings,
    require_independent_frames,
    sensing_warnings,
)
from .sweep import Axis, coordinates
from .text.mistakes import Mistake, Origin


@dataclass(frozen=True)
class Plan:
    origin: Origin
    axes: list[Axis]  # with validated values
    points: list[Scenario]  # the last axis runs fastest

    @cached_property
    def coordinates(self) -> dict[str, Array]:
        return {axis.dimension: coordinates(axis) for axis in self.axes}

    @cached_property
    def following_coordinates(self) -> dict[str, tuple[str, Array]]:
        """The keys that move together with another, each with that one's dimension."""
        return {
            follower.dimension: (axis.dimension, coordinates(follower))
            for axis in self.axes
            for follower in axis.followers
        }

    @property
    def labels(self) -> list[str]:
        return [str(entry.label) for entry in self.points[0].methods]

    @cached_property
    def metrics(self) -> list[Metric]:
        return metrics_of_run(self.points)

    @cached_property
    def most_users(self) -> int:
        """0 where every point is a single link."""
        return max(point.users or 0 for point in self.points)

    @cached_property
    def most_slots(self) -> int:
        return max(point.n_slots for point in self.points)

    @cached_property
    def most_subcarriers(self) -> int:
        return max(point.channel.n_subcarriers(point.setup) for point in self.points)

    @cached_property
    def counts(self) -> list[int]:
        """The number of realizations at each point."""
        return [point.n_realizations for point in self.points]

    @cached_property
    def worker_bytes(self) -> int:
        return max(map(memory.worker_bytes, self.points))

    @cached_property
    def result_bytes(self) -> int:
        return max(memory.result_bytes(point, len(self.points)) for point in self.points)

    @cached_property
    def channel_groups(self) -> list[list[int]]:
        """The points, grouped so that each group sees the same channels."""
        groups: dict[Any, list[int]] = {}
        for index, point in enumerate(self.points):
            key = point.channel_settings, point.mobility is None, self.counts[index]
            groups.setdefault(key, []).append(index)
        return list(groups.values())

    @cached_property
    def design_settings(self) -> list[tuple[str, ...]]:
        """Those of each method at each point."""
        return [tuple(map(point.design_settings, point.methods)) for point in self.points]

    @property
    def moves_alike(self) -> bool:
        """Whether the users move in the same way at every point."""
        keys = ("speed_kmh", "direction_deg", "slots", "slot_s")
        return len({tuple(getattr(p.mobility, key, 0) for key in keys) for p in self.points}) == 1

    @cached_property
    def reporter(self) -> WarningReporter:
        return WarningReporter(self.points[0].intended, spelling="`intended: {}` in the scenario")

    def resolved(self) -> dict[str, Any]:
        """Return the scenario with its defaults filled in, in a form that can be run again."""
        first = self.points[0]
        written = first.model_dump()
        if any(key.path == ("channel", "model") for axis in self.axes for key in axis.members):
            written["channel"] = first.channel.model_dump(exclude_unset=True)
        if first.ofdm and not first.ofdm.states_carrier and first.channel.input_files():
            del written["ofdm"]["carrier_hz"]  # a default must not come back as a file's fact
        if self.axes:
            written["sweep"] = dict(axis.written() for axis in self.axes)
        return as_json_data(written)

    def preflight(self) -> None:
        """Make the slow checks: read the channel files through, try the libraries, and warn."""
        for index, entry in enumerate(self.points[0].metrics):
            if (extra := entry.plugin.extra) and not find_spec(extra):
                with self._located("metrics", index):
                    import_extra(extra, extra)
        for point, count in zip(self.points, self.counts, strict=True):
            self.reporter.warn(point.tx.input_warnings("tx"))
            self.reporter.warn(point.rx.input_warnings("rx"))
            self.reporter.warn(mobility_warnings(point))
            for view in (view for view in point.views if view.training):
                self.reporter.warn(pilot_warnings(view))
                with self._located("csi", "training", "frames"):
                    require_independent_frames(view, count)
        for group in self.channel_groups:
            points = [view for index in group for view in self.points[index].views]
            count = self.counts[group[0]]
            with self._located("channel"):
                self.reporter.warn(points[0].channel.preflight(points[0].setup, count))
                self.reporter.warn(codebook_warnings(points, count))
                self.reporter.warn(sensing_warnings(points, count))
            self.reporter.warn(geometry_warnings(points))
            for file in dict.fromkeys(p.csi.file for p in points if p.csi and p.csi.file):
                with self._located("csi", "file"):
                    self.reporter.warn(file.preflight(points[0].setup, count))

    @contextmanager
    def _located(self, *path: str | int) -> Iterator[None]:
        """Give an error the line of the key that it is about."""
        try:
            yield
        except InputError as error:
            located = self.origin.error([Mistake(path, str(error))])
            raise type(error)(*located.args) from error


def as_json_data(data: Any) -> Any:
    def plain(value: Any) -> Any:
        if isinstance(value, Settings):
            return value.model_dump()
        if isinstance(value, Path):
            return str(value)
        if not hasattr(value, "tolist"):
            raise InputError(f"a scenario holds only numbers, text, lists and mappings: {value!r}")
        return value.tolist()

    return json.loads(json.dumps(data, default=plain))
