"""Turning the axes that a user names into (realization, subcarrier, rx, tx)."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ..._errors import InputError, unknown
from ..._types import Array, ComplexArray

_ORDER = ("complex", "_", "realization", "subcarrier", "rx", "tx")
_SYNONYMS = {
    "realisation": "realization",
    "realizations": "realization",
    "batch": "realization",
    "user": "realization",
    "time": "realization",
    "subcarriers": "subcarrier",
    "frequency": "subcarrier",
    "1": "_",
}


@dataclass(frozen=True)
class Layout:
    """The names and lengths of an array's axes, after any ``(complex tx)`` has been split."""

    names: tuple[str, ...]
    lengths: tuple[int, ...]
    outer: int | None  # the stored axis along which the array can be read in parts

    def length(self, name: str) -> int:
        pairs = zip(self.names, self.lengths, strict=True)
        return math.prod(length for other, length in pairs if other == name)

    def arrange(self, values: Array) -> ComplexArray:
        """Return (realizations, K, Nr, Nt) for the array, or for a part of it along ``outer``."""
        lengths = list(self.lengths)
        if self.outer is not None:
            lengths[self.names.index("realization")] = -1
        order = sorted(range(len(lengths)), key=lambda axis: _ORDER.index(self.names[axis]))
        values = values.reshape(lengths).transpose(order)
        if "complex" in self.names:
            values = values[0] + 1j * values[1]
        return np.ascontiguousarray(values, complex).reshape(-1, *map(self.length, _ORDER[-3:]))


def layout_of(axes: str, shape: tuple[int, ...], *, matlab: bool, in_cell: bool) -> Layout:
    groups = _parse(axes)
    if in_cell and len(groups) > len(shape) and ["realization"] in groups:
        groups.remove(["realization"])  # that one names the cell's own index
    padded = shape + (1,) * (len(groups) - len(shape)) * matlab  # MATLAB drops trailing ones
    if len(groups) != len(padded):
        raise InputError(f"axes {axes!r} names {len(groups)} axes, but the shape is {shape}")
    names: list[str] = []
    lengths: list[int] = []
    for group, length in zip(groups, padded, strict=True):
        required = {"complex": 2, "_": 1}.get(" ".join(group), length)
        if length != required or length % len(group):
            need = "an even length" if len(group) == 2 else f"the length {required}"
            raise InputError(
                f"the axis {' '.join(group)!r} needs {need}, but has {length} in the shape {shape}"
            )
        names += group
        lengths += [2 if name == "complex" else length // len(group) for name in group]
    stored = groups[: len(shape)]
    outer = stored.index(["realization"]) if ["realization"] in stored else None
    return Layout(tuple(names), tuple(lengths), outer)


def _parse(axes: str) -> list[list[str]]:
    groups = [
        [_SYNONYMS.get(word, word) for word in re.findall(r"[^\s,()]+", group)]
        for group in re.findall(r"\([^()]*\)|[^\s,()]+", axes.lower())
    ]
    names = [name for group in groups for name in group]
    for name in names:
        if name not in _ORDER:
            raise InputError(unknown("axis", name, _ORDER[::-1]))
        if names.count(name) > 1 and name not in ("realization", "_"):
            raise InputError(f"axes {axes!r} names {name} twice")
    if not {"rx", "tx"} <= set(names):
        raise InputError(f"axes {axes!r} must name both rx and tx")
    for group in groups:
        if len(group) != 1 and not (len(group) == 2 and {"complex"} == set(group) - {*_ORDER[-3:]}):
            raise InputError(f"brackets in {axes!r} pair complex with one axis, as in (complex tx)")
    return groups
