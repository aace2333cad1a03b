"""Saying what a file holds, by the names that select it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from .tree import Cell, Stored, read_part

_MOST_IN_ERRORS = 40
_MOST_ALIKE = 3
_PART_ENTRIES = 2**21
Entries = dict[str, list[Any]]


def catalogue(node: Any, name: str = "", joiner: str = ".") -> Entries:
    """Return every leaf by the name that selects it; alike cell elements share one, ``{:}``."""
    if isinstance(node, dict):
        # Beside a name such as "a.b", the member b of a must be spelt apart.
        inner = "/" if joiner == "/" or any("." in field for field in node) else "."
        return {
            key: leaves
            for field, child in node.items()
            for key, leaves in catalogue(
                child, name + joiner + field if name else field, inner
            ).items()
        }
    if not isinstance(node, Cell):
        return {name: [node]}
    by_suffix: dict[str, dict[int, list[Any]]] = defaultdict(dict)
    for position, child in enumerate(node, start=1):
        for suffix, leaves in catalogue(child, "*").items():
            by_suffix[suffix[1:]][position] = leaves
    entries = {}
    for suffix, members in by_suffix.items():
        leaves = [leaf for member in members.values() for leaf in member]
        if len(members) == len(node) and len({getattr(x, "shape", x) for x in leaves}) == 1:
            entries[f"{name}{{:}}{suffix}"] = leaves
        else:
            entries |= {f"{name}{{{i}}}{suffix}": member for i, member in members.items()}
    return entries


def is_numeric(leaf: Any) -> bool:
    return isinstance(leaf, Stored) and all(leaf.shape)


def shortened(entries: Entries) -> tuple[Entries, list[str]]:
    """Keep a few of each long run of numbered names; return them, and a note on each run."""
    runs: dict[str, list[str]] = defaultdict(list)
    for name in entries:
        runs[re.sub(r"\d+", "#", name)].append(name)
    hidden = set()
    notes = []
    for pattern, names in runs.items():
        if len(names) > 2 * _MOST_ALIKE:
            names.sort(key=lambda name: not is_numeric(entries[name][0]))
            hidden.update(names[_MOST_ALIKE:])
            empty = sum(not is_numeric(entries[name][0]) for name in names)
            notes.append(f"{pattern} has {len(names):,} entries in all, {empty:,} without numbers")
    return {name: leaves for name, leaves in entries.items() if name not in hidden}, notes


def describe(leaves: list[Any]) -> str:
    first = leaves[0]
    if not isinstance(first, Stored):
        return first
    form = f"{first.shape} {first.dtype}"
    return f"{len(leaves)} × {form}" if len(leaves) > 1 else form


def listing(root: dict[str, Any]) -> str:
    entries, notes = shortened(catalogue(root))
    lines = [f"{name}: {describe(leaves)}" for name, leaves in entries.items()] + notes
    if len(lines) > _MOST_IN_ERRORS:
        lines[_MOST_IN_ERRORS:] = [
            f"and {len(lines) - _MOST_IN_ERRORS} more; see mmwave-hbf inspect"
        ]
    return "The file holds:" + ("".join(f"\n  {line}" for line in lines) or " nothing")


def described_rows(entries: Entries, path: Path) -> Iterator[tuple[str, str, str | None]]:
    """Yield each variable's name, its shape and type, and its mean |entry|² or its one value."""
    for name, leaves in entries.items():
        try:
            yield name, describe(leaves), _content(leaves, path)
        except InputError as error:
            yield name, f"truncated or damaged ({error.__cause__})", None


def _content(leaves: list[Any], path: Path) -> str | None:
    if not is_numeric(leaves[0]):
        return None
    if math.prod(leaves[0].shape) > 1:
        return f"{np.mean([_mean_square(leaf, path) for leaf in leaves]):.4g}"
    whole = (slice(None),) * len(leaves[0].shape)
    values = [f"{np.ravel(read_part(leaf, whole, path))[0]:.7g}" for leaf in leaves[:4]]
    return f"value {', '.join(values[:3])}{', …' if len(values) > 3 else ''}"


def _mean_square(leaf: Stored, path: Path) -> float:
    selections: list[tuple[slice, ...]] = [()]
    if leaf.shape:
        axis = int(np.argmax(leaf.shape))
        whole = (slice(None),) * len(leaf.shape)
        rows = max(1, _PART_ENTRIES * leaf.shape[axis] // math.prod(leaf.shape))
        selections = [
            (*whole[:axis], slice(row, row + rows), *whole[axis + 1 :])
            for row in range(0, leaf.shape[axis], rows)
        ]
    parts = (np.asarray(read_part(leaf, selection, path), complex) for selection in selections)
    return sum(np.vdot(part, part).real for part in parts) / math.prod(leaf.shape)
