"""The ``sweep`` section: its axes, and the coordinates that they get in the results."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._settings import Settings
from .._spellings import expand_range, fold
from .._types import Array
from ..plugins.section import PluginSection
from .keys import Scenario
from .overrides import assign, columns_of, key_path, keys_together
from .text.mistakes import BROKEN, KeyPath, Mistake, Origin, dotted

MOST_POINTS = 100_000
MOST_KEYS = 20
SNR_KEYS = (("snr_db",), ("link_budget", "tx_power_dbm"))
_PAIRS = ("spacing", "distance_m")  # for which one number stands for two
_SAME_FOR_ALL = {
    "name",
    "methods",
    "sweep",
    "stop",
    "format_version",
    "intended",
    "figure",
    "store_designs",
}


class Axis(NamedTuple):
    key: str
    path: KeyPath
    values: list[Any]
    followers: tuple["Axis", ...] = ()  # the keys that move together with this one

    @property
    def members(self) -> tuple["Axis", ...]:
        return (self, *self.followers)

    def written(self) -> tuple[str, list[Any]]:
        rows = zip(*(member.values for member in self.members), strict=True)
        key = ", ".join(member.key for member in self.members)
        return key, list(rows) if self.followers else self.values

    @property
    def dimension(self) -> str:
        if self.key == "realizations":  # the summary has a column of that name
            return "requested_realizations"
        return self.key.replace("/", "_")  # a label may hold a slash, but a netCDF name may not


def read_axes(
    sweep: Any, data: Mapping[str, Any], origin: Origin, mistakes: list[Mistake]
) -> list[Axis]:
    if sweep is None or sweep is BROKEN:
        return []
    if not isinstance(sweep, Mapping):
        mistakes.append(Mistake(("sweep",), "write keys with lists: {tx.rf_chains: [4, 5, 6]}"))
        return []
    axes: list[Axis] = []
    n_points = 1
    for written, given in _flattened(sweep, ("sweep",)):
        try:
            axis = _joint_axis(dotted(written[1:]), given, data, axes)
        except ValueError as error:
            mistakes.append(Mistake(written, str(error)))
            continue
        axes.append(axis)
        for member in axis.members:
            origin.move(member.path, origin.place(written))
        n_points *= 1 if axis.path in SNR_KEYS else len(axis.values)
        if n_points > MOST_POINTS or len(axes) > MOST_KEYS:
            message = (
                f"{n_points:,} points on {len(axes)} keys, but the limit is {MOST_POINTS:,} points "
                f"and {MOST_KEYS} keys; split the sweep"
            )
            raise origin.error([*mistakes, Mistake(("sweep",), message)])
    return axes


def _flattened(sweep: Mapping[str, Any], at: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    for key, given in sweep.items():
        if isinstance(given, Mapping) and given and not {"start", "stop"} & set(map(fold, given)):
            yield from _flattened(given, (*at, fold(key)))
        else:
            yield (*at, fold(key)), given


def _joint_axis(key: str, given: Any, data: Mapping[str, Any], earlier: list[Axis]) -> Axis:
    """Read one key, or several with commas between them, which move together."""
    members = [member for axis in earlier for member in axis.members]
    keys = keys_together(data, key)
    if len(keys) == 1:
        return _axis(key, given, data, members)
    for name, values in zip(keys, columns_of(given, len(keys)), strict=True):
        members.append(_axis(name, values, data, members))
        if members[-1].path in SNR_KEYS:
            raise InputError(f"{name} has an axis of its own, and cannot move with other keys")
    first, *followers = members[-len(keys) :]
    if any(len(follower.values) != len(first.values) for follower in followers):
        raise InputError("keys that move together need lists of one length")
    return first._replace(followers=tuple(followers))


def _axis(key: str, given: Any, data: Mapping[str, Any], earlier: list[Axis]) -> Axis:
    path = key_path(data, key)
    if path[0] == "methods" and len(path) > 1:
        if path[2] in ("method", "label"):
            raise InputError("list the methods to compare under methods; each becomes a curve")
    elif path[0] == "metrics":
        if len(path) == 1 or path[-1] in ("metric", "name"):
            raise InputError("list all the metrics under metrics; only their options can be swept")
    elif path[0] in _SAME_FOR_ALL:
        raise InputError(f"{path[0]} holds for the whole run, and cannot be swept")
    for other in earlier:
        if all(mine == theirs for mine, theirs in zip(path, other.path, strict=False)):
            raise InputError(f"it overlaps the swept key {other.key}; remove one")
    values = expand_range(given)
    if not values:
        raise InputError("list at least one value")
    assign(data, path, None)  # fails if the key leads into a plain value
    return Axis(key, path, values)


def value_at(scenario: Scenario, path: KeyPath) -> Any:
    value: Any = scenario
    for step in path:
        value = value.written() if isinstance(value, PluginSection) else value
        if isinstance(step, int):
            value = value[step].written()
        elif isinstance(value, dict):
            value = next(item for key, item in value.items() if fold(key) == step)
        else:
            value = getattr(value, step)
    return value


def spellings_at(scenario: Scenario, path: KeyPath) -> list[str]:
    """Return the texts that `coordinates` may have made of a point's value, the exact one first."""
    try:
        value = value_at(scenario, path)
    except (AttributeError, StopIteration):  # the point lacks that key
        return []
    is_twice = path[-1] in _PAIRS and value and value[0] == value[1]
    return [str(value), as_text(value), *([as_text(value[0])] if is_twice else [])]


def coordinates(axis: Axis) -> Array:
    """Return numbers where all values are numbers, and else a short text for each."""
    values = axis.values
    if axis.path[-1] in _PAIRS and all(v and v[0] == v[1] for v in values):
        values = [value[0] for value in values]
    kinds = {type(value) for value in values}
    if kinds <= {int, float} or kinds == {bool}:
        return np.array(values)
    texts = [as_text(value) for value in values]
    counts = Counter(dict(zip(map(str, values), texts, strict=True)).values())
    return np.array(
        [
            text if counts[text] == 1 else str(value)
            for text, value in zip(texts, values, strict=True)
        ],
        dtype=object,
    )


def as_text(value: Any) -> str:
    if isinstance(value, Settings):
        value = value.model_dump(exclude_defaults=True)
    if isinstance(value, dict):
        parts = (as_text(v) if k == "model" else f"{k}={as_text(v)}" for k, v in value.items())
        return " ".join(parts)
    if isinstance(value, tuple) and len(value) == 2 and all(type(item) is int for item in value):
        return f"{value[0]}x{value[1]}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_text, value))}]"
    if isinstance(value, Path):
        return value.name
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else str(value).lower()
