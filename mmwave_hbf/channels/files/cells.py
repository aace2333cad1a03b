"""Seeing a cell of arrays as one array, and finding which of the named axes are the cell's."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np

from ..._axes import REALIZATIONS, Axis
from ..._errors import InputError
from ..._types import Array
from .tree import Cell, Slices, Stored
from .variables import leaves_of


def as_one_array(
    node: Stored | Cell, axes: list[Axis], *, gap: float = 0
) -> tuple[Stored, list[Axis]]:
    """Return an array with the cell's axes in front, and the names of its axes in that order.

    Only the number of paths may vary within a cell; the missing ones get the value ``gap``.
    """
    if isinstance(node, Stored):
        if any(axis.of_cell for axis in axes):
            raise InputError("braces mark the axes of a cell, but this is a plain array")
        return _padded(node, len(axes)), axes
    leaves = leaves_of(node)
    if not any(axis.of_cell for axis in axes):
        axes = _with_cell_marked(axes, max(leaves, key=lambda leaf: len(leaf.shape)), len(leaves))
    outer = [axis for axis in axes if axis.of_cell]
    inner = [axis for axis in axes if not axis.of_cell]
    padded = [_padded(leaf, len(inner)) for leaf in leaves]
    varying = [i for i, axis in enumerate(inner) if axis.names == ("path",)]
    if len({tuple(n for i, n in enumerate(leaf.shape) if i not in varying) for leaf in padded}) > 1:
        shapes = list(dict.fromkeys(str(leaf.shape) for leaf in leaves))
        raise InputError(
            f"the elements differ in shape: {', '.join(shapes[:10])}; choose one, as in H{{1}}"
        )
    if len(outer) == 1 and outer[0].names[0] in REALIZATIONS:
        return _stacked(padded, np.arange(len(leaves)), gap), outer + inner
    return _stacked(padded, _named_grid(node, outer), gap), outer + inner


def _with_cell_marked(axes: list[Axis], element: Stored, n_elements: int) -> list[Axis]:
    """Take the cell for a named axis that its elements have no room for, or for realizations."""
    spare = len(axes) - len(element.shape)
    realizations = [i for i, axis in enumerate(axes) if axis.names[0] in REALIZATIONS]
    others = [i for i, axis in enumerate(axes) if axis.names in (("subcarrier",), ("path",))]
    if spare <= 0 or not realizations + others:
        return [Axis(("realization",), None, True, "realization"), *axes]
    candidates = realizations[:1] + others
    if spare == 1:
        candidates = candidates[:1]
    elif possible := [i for i in candidates if not _drops_antennas(axes, i, len(element.shape))]:
        candidates = possible
    if n_elements == 1:  # every reading is then the same
        candidates = candidates[:1]
    readings = [[a._replace(of_cell=i == cell) for i, a in enumerate(axes)] for cell in candidates]
    if len(readings) > 1:
        ways = " or ".join(
            repr(" ".join(f"{{{a}}}" if a.of_cell else str(a) for a in way)) for way in readings
        )
        raise InputError(
            "MATLAB drops trailing axes of length 1, so the cell's own axis could be either of "
            f"two; put it in braces: {ways}"
        )
    return readings[0]


def second_reading(node: Stored | Cell, axes: list[Axis], read_as: list[Axis]) -> list[Axis] | None:
    """Return the axes with the cell as further realizations, if MATLAB's elements fit that too.

    The elements then hold all named axes, of which MATLAB dropped the last.
    """
    if isinstance(node, Stored) or any(axis.of_cell for axis in axes) or len(read_as) > len(axes):
        return None
    element = max(leaves_of(node), key=lambda leaf: len(leaf.shape))
    dropped = {name for axis in axes[len(element.shape) :] for name in axis.names}
    is_cell_dropped = read_as[0]._replace(of_cell=False) in axes[len(element.shape) :]
    if not element.from_matlab or is_cell_dropped or dropped & {"rx", "tx", "complex"}:
        return None
    return [Axis(("realization",), None, True, "realization"), *axes]


def _drops_antennas(axes: list[Axis], cell: int, n_stored: int) -> bool:
    dropped = [axis for i, axis in enumerate(axes) if i != cell][n_stored:]
    return any({"rx", "tx"} & set(axis.names) for axis in dropped)


def _named_grid(cell: Cell, axes: list[Axis]) -> Array:
    """Return the leaves' positions along the axes in braces, outer cells first; −1 is a gap."""
    grid = _grid(cell, count())
    levels: list[tuple[int, ...]] = []
    node = cell
    while isinstance(node, Cell):
        start = sum(map(len, levels))
        levels.append(grid.shape[start : start + len(node.dims)])
        node = node[0]
    # The names may stand for each cell that is a vector, or for all lengths but 1, or for all.
    by_level = [n for dims in levels for n in [n for n in dims if n > 1] or [1]]
    for shape in (by_level, grid.squeeze().shape, grid.shape):
        if len(shape) == len(axes):
            grid = grid.reshape(shape)
            paths = tuple(i for i, axis in enumerate(axes) if axis.names == ("path",))
            if (grid.max(axis=paths) < 0).any():
                raise InputError("the inner cells differ in size; choose one, as in H{1}")
            return grid
    raise InputError(
        f"the braces name {len(axes)} axes of the cell, but it has the size {tuple(by_level)}"
    )


def _grid(node: Cell | Stored, positions: Iterator[int]) -> Array:
    if not isinstance(node, Cell):
        return np.array(next(positions))
    inner = [_grid(item, positions) for item in node]
    if len({part.ndim for part in inner}) != 1:
        raise InputError("the cell's elements are empty, or nested to different depths")
    joined = _filled(inner, np.max([part.shape for part in inner], axis=0), -1)
    # A cell lists its elements with the first index running fastest.
    return joined[np.arange(len(node)).reshape(node.dims, order="F")]


def _filled(parts: Sequence[Array], shape: Iterable[int], gap: float) -> Array:
    """Stack the parts, each in the corner of an array of ``shape``."""
    dtype = np.result_type(gap, *{part.dtype for part in parts})
    whole = np.full((len(parts), *map(int, shape)), gap, dtype)
    for place, part in enumerate(parts):
        corner: tuple[Any, ...] = (place, *map(slice, part.shape))
        whole[corner] = part
    return whole


def _padded(leaf: Stored, n_axes: int) -> Stored:
    """Give back the trailing axes that MATLAB dropped, or drop the one that it adds to a vector."""
    stored = len(leaf.shape)
    if not leaf.from_matlab or n_axes == stored:
        return leaf
    if n_axes == 1 and stored == 2 and 1 in leaf.shape:
        whole = (slice(None), slice(None))
        return leaf._replace(shape=(max(leaf.shape),), read=lambda s: leaf.read(whole).ravel()[s])
    added = (None,) * max(n_axes - stored, 0)
    return leaf._replace(
        shape=leaf.shape + (1,) * len(added), read=lambda s: leaf.read(s[:stored])[..., *added]
    )


def _stacked(leaves: list[Stored], grid: Array, gap: float) -> Stored:
    shape = tuple(map(max, zip(*(leaf.shape for leaf in leaves), strict=True)))
    absent = np.zeros([0] * len(shape))

    def read(slices: Slices) -> Array:
        wanted = grid[slices[: grid.ndim]]
        inner = slices[grid.ndim :]
        parts = [leaves[place].read(inner) if place >= 0 else absent for place in wanted.flat]
        lengths = [len(range(length)[part]) for length, part in zip(shape, inner, strict=True)]
        return _filled(parts, lengths, gap).reshape(*wanted.shape, *lengths)

    dtype = np.result_type(*{leaf.dtype for leaf in leaves})
    return Stored(grid.shape + shape, dtype, read, sum(leaf.resident_bytes for leaf in leaves))
