"""Expanding a document and its sweep into a validated plan, or into all its mistakes at once."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._spellings import fold
from . import free_memory, memory
from .cross_checks import read_point, scenario_validator
from .keys import Scenario
from .overrides import apply_override, assign, lookup, without
from .plan import Plan
from .sweep import SNR_KEYS, Axis, coordinates, read_axes, value_at
from .text.mistakes import Mistake, Origin

_DEFAULTS = {"channel": "saleh_valenzuela", "methods": ("digital", "admm_ao", "omp")}
_READ_AFTER_A_MISTAKE = 200  # sweep points; enough to report the other mistakes with it


def expand(
    document: Any,
    overrides: Mapping[str, Any],
    folder: Path,
    origin: Origin,
    mistakes: list[Mistake],
    *,
    local: bool,
) -> Plan:
    """Return the plan, or raise the ``mistakes`` found so far together with all others."""
    data = _scenario_keys(document, origin)
    for key, value in overrides.items():
        data = apply_override(data, key, value, origin, mistakes)
    axes = read_axes(lookup(data, "sweep"), without(data, "sweep"), origin, mistakes)
    data = without(data, "sweep")
    for axis in axes:
        if axis.path in SNR_KEYS:  # these have an axis of their own in any case
            data = assign(data, axis.path, axis.values)
    axes = [axis for axis in axes if axis.path not in SNR_KEYS]
    points = _read_points(data, axes, folder, origin, mistakes, local)
    if mistakes:
        raise origin.error(mistakes)

    stride = len(points)
    for position, axis in enumerate(axes):
        stride //= len(axis.values)
        along = points[: stride * len(axis.values) : stride]
        first, *followers = (
            member._replace(values=[value_at(point, member.path) for point in along])
            for member in axis.members
        )
        axes[position] = first._replace(followers=tuple(followers))
        if len(set(coordinates(first))) < len(along):
            mend = "remove one"
            if followers:
                mend += ", or put a key with distinct values first"
            mistakes.append(Mistake(axis.path, f"the sweep lists a value twice; {mend}"))
    swept = {member.dimension for axis in axes for member in axis.members}
    for index, entry in enumerate(points[0].metrics):
        if entry.variable in swept:
            message = f"{entry.variable} is also a swept key; give the metric another name"
            mistakes.append(Mistake(("metrics", index), message))
    powers = {point.link_budget.tx_power_dbm if point.link_budget else None for point in points}
    if len(powers) > 1:
        mistakes.append(Mistake(("link_budget",), "every point needs the same tx_power_dbm"))
    if mistakes:
        raise origin.error(mistakes)
    return Plan(origin, axes, points)


def _scenario_keys(data: Any, origin: Origin) -> dict[str, Any]:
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
    return {k: v for k, v in _DEFAULTS.items() if k not in given} | kept


def _read_points(
    data: dict[str, Any],
    axes: list[Axis],
    folder: Path,
    origin: Origin,
    mistakes: list[Mistake],
    local: bool,
) -> list[Scenario]:
    validator = scenario_validator(folder)
    free = free_memory.available_bytes()
    n_points = math.prod(len(axis.values) for axis in axes)
    points: list[Scenario] = []
    first_seen: dict[Mistake, tuple[Any, ...]] = {}
    times_seen: Counter[Mistake] = Counter()

    def read(places: tuple[int, ...]) -> tuple[Scenario, list[Mistake]]:
        changed = data
        for axis, place in zip(axes, places, strict=True):
            for member in axis.members:
                changed = assign(changed, member.path, member.values[place])
        require_memory = partial(_require_memory, n_points=n_points, free=free, origin=origin)
        point, found = read_point(validator, changed, partial(require_memory, local=True))
        if not (found or mistakes):
            require_memory(point, local=local)
        return point, found

    last = tuple(len(axis.values) - 1 for axis in axes)
    in_last = read(last)[1]  # mostly the largest, so refuse it at once
    left_to_read = _READ_AFTER_A_MISTAKE if mistakes or in_last else math.inf
    for places in itertools.product(*(range(len(axis.values)) for axis in axes)):
        point, found = read(places)
        points.append(point)
        for mistake in dict.fromkeys(found):
            first_seen.setdefault(mistake, places)
            times_seen[mistake] += 1
        left_to_read = min(left_to_read - 1, _READ_AFTER_A_MISTAKE if found else math.inf)
        if left_to_read == 0:
            break
    is_cut_short = len(points) < n_points
    if not first_seen:
        first_seen = dict.fromkeys(in_last, last)
    for mistake, places in first_seen.items():
        if times_seen[mistake] < len(points):
            at = ", ".join(
                f"{a.key} = {a.values[i]!s:.40}" for a, i in zip(axes, places, strict=True)
            )
            if (others := times_seen[mistake] - 1) > 0:
                at += f" and {'at least ' if is_cut_short else ''}{others} more points"
            mistake = mistake._replace(message=f"{mistake.message} (at {at})")
        mistakes.append(mistake)
    return points


def _require_memory(point: Scenario, n_points: int, free: int, origin: Origin, local: bool) -> None:
    results = memory.result_bytes(point, n_points)
    worker = memory.worker_bytes(point)
    needed = results + worker if local else results
    if needed > free:
        keys = memory.costliest_keys(point, n_points, local)
        mend = f"lower {' or '.join(keys)}" if keys else "use a smaller link, or fewer realizations"
        raise InputError(
            f"{origin.name}: this needs about {memory.in_units(needed)} of "
            f"memory ({memory.in_units(worker)} for one realization, {memory.in_units(results)} "
            f"for the results), but {memory.in_units(free)} is free; {mend}"
        )
