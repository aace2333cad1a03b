"""A scenario with every sweep point validated: all that a run needs to start."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._settings import Settings, fold
from .._types import Array, PathLike
from . import memory
from .consistency import read_point, scenario_validator
from .decoding import read_text
from .dotted_keys import assign, key_path, lookup, without
from .mistakes import Mistake, Origin
from .scenario import Scenario
from .sweep import LEVEL_KEYS, Axis, coordinates, read_axes, value_at
from .yaml_reader import parse_yaml

ScenarioSource = PathLike | Mapping[str, Any]
_DEFAULTS = {"channel": "saleh_valenzuela", "methods": ("digital", "admm_ao", "omp")}


@dataclass(frozen=True)
class Plan:
    origin: Origin
    axes: list[Axis]  # with validated values
    points: list[Scenario]  # the last axis runs fastest

    @cached_property
    def coordinates(self) -> dict[str, Array]:
        return {axis.dimension: coordinates(axis, axis.values) for axis in self.axes}

    @property
    def labels(self) -> list[str]:
        return [str(entry.label) for entry in self.points[0].methods]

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
            antennas = [tuple(dict(end, rf_chains=0).values()) for end in (point.tx, point.rx)]
            key = (point.channel, *antennas, point.ofdm, point.seed, point.normalize)
            groups.setdefault((*key, self.counts[index]), []).append(index)
        return list(groups.values())

    def resolved(self) -> dict[str, Any]:
        """Return the scenario with its defaults filled in, in a form that can be run again."""
        first = self.points[0]
        written = first.model_dump()
        if any(axis.path == ("channel", "model") for axis in self.axes):
            written["channel"] = first.channel.model_dump(exclude_unset=True)
        if self.axes:
            written["sweep"] = {axis.key: axis.values for axis in self.axes}
        return as_json_data(written)

    def probe(self) -> None:
        """Make the slow checks: read the channel files through, and try the libraries."""
        for first, *_ in self.channel_groups:
            point = self.points[first]
            try:
                point.channel.probe(point.setup, self.counts[first])
            except InputError as error:
                located = self.origin.error([Mistake(("channel",), str(error))])
                raise type(error)(*located.args) from error


def load_plan(
    source: ScenarioSource, overrides: Mapping[str, Any] | None = None, *, local: bool = True
) -> Plan:
    """Read and validate a scenario; ``local`` says that this machine must hold the work too."""
    mistakes: list[Mistake] = []
    origin, folder, data = _read(source, mistakes)
    for key, value in (overrides or {}).items():
        data = _override(data, key, value, origin, mistakes)
    axes = read_axes(lookup(data, "sweep"), without(data, "sweep"), origin, mistakes)
    data = without(data, "sweep")
    for axis in axes:
        if axis.path in LEVEL_KEYS:  # these have an axis of their own in any case
            data = assign(data, axis.path, axis.values)
    axes = [axis for axis in axes if axis.path not in LEVEL_KEYS]
    points = _read_points(data, axes, folder, origin, mistakes, local)
    if mistakes:
        raise origin.error(mistakes)

    stride = len(points)
    for position, axis in enumerate(axes):
        stride //= len(axis.values)
        values = [value_at(points[i * stride], axis.path) for i in range(len(axis.values))]
        axes[position] = axis._replace(values=values)
        if len(set(coordinates(axis, values))) < len(values):
            mistakes.append(Mistake(axis.path, "the sweep lists a value twice; remove one"))
    powers = {point.link_budget and point.link_budget.tx_power_dbm for point in points}
    if len(powers) > 1:
        mistakes.append(Mistake(("link_budget",), "every point needs the same tx_power_dbm"))
    if mistakes:
        raise origin.error(mistakes)
    return Plan(origin, axes, points)


def _read(source: ScenarioSource, mistakes: list[Mistake]) -> tuple[Origin, Path, dict[str, Any]]:
    if isinstance(source, Mapping):
        origin, path, data = Origin("scenario"), Path("scenario"), source
    else:
        origin, path = Origin(str(source)), Path(source)
        if path.suffix == ".nc":
            from .result_files import load_results

            data = json.loads(load_results(path).attrs["scenario"])
        else:
            data = parse_yaml(read_text(path), origin, mistakes)
    if not isinstance(data, Mapping):
        raise InputError(f"{origin.name} holds no keys; `mmwave-hbf init` writes an example")
    # A key of the user's own naming may hold anchors for the rest of the file.
    templates = getattr(data, "templates", ())
    kept = {
        key: value
        for key, value in data.items()
        if fold(key) in (*Scenario.model_fields, "sweep")
        or not (key in templates or fold(key).startswith("x_"))
    }
    given = set(map(fold, kept))
    return origin, path.parent, {k: v for k, v in _DEFAULTS.items() if k not in given} | kept


def _override(
    data: dict[str, Any], key: str, value: Any, origin: Origin, mistakes: list[Mistake]
) -> dict[str, Any]:
    try:
        path = key_path(data, key)
        data = assign(data, path, value)
    except InputError as error:
        mistakes.append(Mistake((key,), str(error)))
        path = (key,)
    origin.move(path, "override")
    # Setting a swept key pins it.
    if isinstance(sweep := lookup(data, "sweep"), Mapping):
        data = assign(data, ("sweep",), without(sweep, fold(key)))
    return data


def _read_points(
    data: dict[str, Any],
    axes: list[Axis],
    folder: Path,
    origin: Origin,
    mistakes: list[Mistake],
    local: bool,
) -> list[Scenario]:
    validator, free = scenario_validator(folder), memory.available_bytes()
    n_points = math.prod(len(axis.values) for axis in axes)
    points: list[Scenario] = []
    first_seen: dict[Mistake, tuple[Any, ...]] = {}
    times_seen: Counter[Mistake] = Counter()

    def read(values: tuple[Any, ...]) -> tuple[Scenario, list[Mistake]]:
        changed = data
        for axis, value in zip(axes, values, strict=True):
            changed = assign(changed, axis.path, value)
        point, found = read_point(validator, changed)
        if not (found or mistakes):
            _require_memory(point, n_points, free, origin, local)
        return point, found

    read(tuple(axis.values[-1] for axis in axes))  # mostly the largest, so refuse it at once
    for values in itertools.product(*(axis.values for axis in axes)):
        point, found = read(values)
        points.append(point)
        for mistake in dict.fromkeys(found):
            first_seen.setdefault(mistake, values)
            times_seen[mistake] += 1
    for mistake, values in first_seen.items():
        if times_seen[mistake] < n_points:
            at = ", ".join(f"{a.key} = {v!s:.40}" for a, v in zip(axes, values, strict=True))
            more = f" and {times_seen[mistake] - 1} more points" * (times_seen[mistake] > 1)
            mistake = mistake._replace(message=f"{mistake.message} (at {at}{more})")
        mistakes.append(mistake)
    return points


def _require_memory(point: Scenario, n_points: int, free: int, origin: Origin, local: bool) -> None:
    results, worker = memory.result_bytes(point, n_points), memory.worker_bytes(point)
    if results + worker * local > free:
        raise InputError(
            f"{origin.name}: this needs about {memory.in_units(results + worker * local)} of "
            f"memory ({memory.in_units(worker)} for one realization, {memory.in_units(results)} "
            f"for the results), but {memory.in_units(free)} is free; use fewer antennas, "
            "subcarriers, realizations or sweep points"
        )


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


def split_assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals and value.strip()):
        raise InputError(f"{text!r} must have the form KEY=VALUE, as in tx.rf_chains=6")
    return key.strip(), value.strip()


def parse_overrides(assignments: list[str]) -> dict[str, Any]:
    """Read the command line's KEY=VALUE pairs, each value as YAML."""
    overrides = {}
    for key, text in map(split_assignment, assignments):
        origin, mistakes = Origin(f"--set {key}"), list[Mistake]()
        overrides[key] = parse_yaml(text, origin, mistakes)
        if mistakes:
            raise origin.error(mistakes)
    return overrides
