"""Finding the arrays that a name such as ``set{1}.user{:}.h`` selects in a file's tree."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError, nearest
from .listing import catalogue, is_numeric, listing
from .tree import Cell, Stored

_INDEX = re.compile(r"[{(](:|\d+(?:, *\d+)*)[})]|\[(:|\d+)\]")
_FIELD = re.compile(r"[^./{(\[]*")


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


def select(root: dict[str, Any], variable: str, path: Path) -> Stored | Cell:
    """Return one array, or a cell, perhaps nested, of arrays."""
    try:
        found = _follow(root, variable, "")
    except LookupError as error:
        raise InputError(f"{path}: for {variable!r}, {error.args[0]}. {listing(root)}") from None
    leaves = leaves_of(found)
    if others := [leaf for leaf in leaves or ["empty"] if not is_numeric(leaf)]:
        what = f"it is {others[0]}" if isinstance(others[0], str) else "it is a group, or empty"
        raise InputError(
            f"{path}: {variable!r} is not an array of numbers: {what}. {listing(root)}"
        )
    return found


def leaves_of(node: Any) -> list[Any]:
    return [leaf for item in node for leaf in leaves_of(item)] if isinstance(node, Cell) else [node]


def _follow(node: Any, rest: str, joiners: str = "./") -> Any:
    if not rest:
        return node
    index = _INDEX.match(rest)
    if isinstance(node, dict) and (not index or not joiners):
        return _member(node, rest[1:] if rest[0] in joiners else rest)
    if not index:
        if not isinstance(node, Cell):
            raise LookupError(f"there is no {rest.lstrip('./')!r} inside an array")
        return Cell((_follow(item, rest) for item in node), node.dims)
    after = rest[index.end() :]
    if ":" in index.groups():
        if not isinstance(node, Cell):
            return _follow(node, after)
        return Cell((_follow(item, after) for item in node), node.dims)
    if isinstance(node, Stored):
        raise LookupError(
            "only cells and structs take an index; for an array, write axes as in time=0"
        )
    return _follow(_element(node if isinstance(node, Cell) else Cell([node]), index), after)


def _element(cell: Cell, index: re.Match[str]) -> Any:
    place = [int(part) - 1 for part in index[1].split(",")] if index[1] else [int(index[2])]
    try:
        shape = cell.dims if len(place) > 1 else (len(cell),)
        return cell[np.ravel_multi_index(place, shape, order="F")]
    except (ValueError, TypeError):
        raise LookupError("an index is out of range; {1} is the first element") from None


def _member(group: dict[str, Any], rest: str) -> Any:
    """A name may hold dots and brackets of its own, so the longest that fits is tried first."""
    fitting = [key for key in group if rest.startswith(key) and rest[len(key) :][:1] in "./{(["]
    errors = []
    for key in sorted(fitting, key=len, reverse=True):
        try:
            return _follow(group[key], rest[len(key) :])
        except LookupError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    if rest.startswith("/"):
        return _member(group, rest[1:])
    field = _FIELD.findall(rest)[0]
    if numbered := _numbered(group, field):
        return Cell(_follow(group[key], rest[len(field) :]) for key in numbered)
    known = {key.lower(): key for key in group}
    guess = nearest(field, known)
    raise LookupError(
        f"there is no {field!r}" + (f" (did you mean {known[guess]!r}?)" if guess else "")
    )


def _numbered(group: dict[str, Any], field: str) -> list[str]:
    """Return the members that ``Snap_*`` stands for, in the order of their numbers."""
    before, star, after = field.partition("*")
    pattern = re.compile(rf"{re.escape(before)}(\d+){re.escape(after)}")
    numbers = {key: int(match[1]) for key in group if star and (match := pattern.fullmatch(key))}
    kept = [key for key in numbers if not _holds_only_parameters(group[key])]
    return sorted(kept, key=numbers.__getitem__)


def _holds_only_parameters(node: Any) -> bool:
    """quadriga-lib also numbers the groups in which it keeps a user's parameters and no link."""
    return isinstance(node, dict) and all(name.startswith("par_") for name in node)
