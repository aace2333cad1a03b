"""Naming and finding the arrays in a file's tree."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from ..._errors import InputError, nearest
from .containers import Stored

_STEP = re.compile(r"[./]?([^./{}()\[\]]+)|[{(](:|\d+)[})]|\[(:|\d+)\]")
_MOST_LISTED = 80


def catalogue(node: Any, name: str = "") -> dict[str, list[Any]]:
    """Return every leaf by the name that selects it; alike cell elements share one, ``{:}``."""
    if isinstance(node, dict):
        return {
            key: leaves
            for field, child in node.items()
            for key, leaves in catalogue(child, f"{name}.{field}" if name else field).items()
        }
    if not isinstance(node, list):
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


def describe(leaves: list[Any]) -> str:
    first = leaves[0]
    if not isinstance(first, Stored):
        return first
    return f"{len(leaves)} × " * (len(leaves) > 1) + f"{first.shape} {first.dtype}"


def listing(root: dict[str, Any]) -> str:
    lines = [f"\n  {name}: {describe(leaves)}" for name, leaves in catalogue(root).items()]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"\n  and {len(lines) - _MOST_LISTED} more; see mmwave-hbf inspect"]
    return "The file holds:" + ("".join(lines) or " nothing")


def only_matrix(root: dict[str, Any], path: Path) -> str:
    """Return the name of the file's one candidate for a channel. It never picks among several."""
    candidates = [
        name
        for name, (first, *_) in catalogue(root).items()
        if isinstance(first, Stored) and len(first.shape) >= 2 and max(first.shape) > 1
    ]
    if len(candidates) != 1:
        raise InputError(f"{path}: name the channel with `variable`. {listing(root)}")
    return candidates[0]


def select(root: dict[str, Any], variable: str, path: Path) -> tuple[list[Stored], bool]:
    """Return the arrays, all of one shape, that a name such as ``set{1}.user{:}.h`` selects.

    The flag says whether they are all the elements of a cell, however few it has.
    """

    def refuse(reason: str) -> InputError:
        return InputError(f"{path}: {reason}. {listing(root)}")

    nodes: list[Any] = [root]
    whole_cell = False
    if variable in root:  # a name that has punctuation of its own
        nodes = [root[variable]]
    elif _STEP.sub("", variable):
        raise refuse(f"cannot read the variable name {variable!r}")
    else:
        for field, one_based, zero_based in _STEP.findall(variable):
            if field:
                whole_cell |= any(isinstance(node, list) for node in nodes)
                nodes = _flattened(nodes)
                if not all(isinstance(node, dict) and field in node for node in nodes):
                    known = {k.lower(): k for node in nodes if isinstance(node, dict) for k in node}
                    guess = nearest(field, known)
                    hint = f" (did you mean {known[guess]!r}?)" if guess else ""
                    raise refuse(f"there is no {field!r}{hint} for the variable {variable!r}")
                nodes = [node[field] for node in nodes]
                continue
            cells = [node if isinstance(node, list) else [node] for node in nodes]
            if ":" in (one_based, zero_based):
                whole_cell |= any(isinstance(node, list) for node in nodes)
                nodes = [item for cell in cells for item in cell]
                continue
            position = int(one_based) - 1 if one_based else int(zero_based)
            if any(isinstance(node, Stored) for node in nodes):
                raise refuse(f"{variable!r} indexes an array, but only cells and structs take that")
            if not all(0 <= position < len(cell) for cell in cells):
                raise refuse(
                    f"an index of {variable!r} is out of range; {{1}} is the first element"
                )
            nodes = [cell[position] for cell in cells]
    leaves = _flattened(nodes)
    if not leaves or not all(isinstance(leaf, Stored) and all(leaf.shape) for leaf in leaves):
        raise refuse(f"{variable!r} is not an array of numbers")
    if len(shapes := list(dict.fromkeys(leaf.shape for leaf in leaves))) > 1:
        raise InputError(
            f"{path}: the elements of {variable!r} differ in shape: "
            f"{', '.join(map(str, shapes[:10]))}; choose one, as in {variable}{{1}}"
        )
    return leaves, whole_cell or any(isinstance(node, list) for node in nodes)


def _flattened(nodes: list[Any]) -> list[Any]:
    return [leaf for node in nodes for leaf in (_flattened(node) if type(node) is list else [node])]
