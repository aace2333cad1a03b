"""Seeing a cell of arrays as one array, and finding which of the named axes are the cell's."""

import numpy as np

from ..._axes import REALIZATIONS, Axis
from ..._errors import InputError
from ..._types import Array
from .tree import Cell, Slices, Stored
from .variables import leaves_of


def as_one_array(node: Stored | Cell, axes: list[Axis]) -> tuple[Stored, list[Axis]]:
    """Return an array with the cell's axes in front, and the names of its axes in that order."""
    if isinstance(node, Stored):
        if any(axis.of_cell for axis in axes):
            raise InputError("braces mark the axes of a cell, but this is a plain array")
        return _padded(node, len(axes)), axes
    leaves = leaves_of(node)
    if len(shapes := list(dict.fromkeys(leaf.shape for leaf in leaves))) > 1:
        raise InputError(
            f"the elements differ in shape: {', '.join(map(str, shapes[:10]))}; choose one, as in "
            f"H{{1}}"
        )
    grid = _grid(node)
    if not any(axis.of_cell for axis in axes):
        axes = _with_cell_marked(axes, leaves[0], grid)
    outer = [axis for axis in axes if axis.of_cell]
    inner = [axis for axis in axes if not axis.of_cell]
    if len(outer) == 1 and outer[0].names[0] in REALIZATIONS:
        grid = np.arange(len(leaves))
    elif (whole := _grid(node, shortest=1)) is not None and whole.ndim == len(outer):
        grid = whole
    elif grid is None or len(outer) != max(grid.ndim, 1):
        sizes = "cells of unequal size" if grid is None else f"the size {grid.shape}"
        raise InputError(f"the braces name {len(outer)} axes of the cell, but it has {sizes}")
    padded = [_padded(leaf, len(inner)) for leaf in leaves]
    return _stacked(padded, np.atleast_1d(grid)), outer + inner


def _with_cell_marked(axes: list[Axis], element: Stored, grid: Array | None) -> list[Axis]:
    """Take the cell for a named axis that its elements have no room for, or for realizations."""
    spare = len(axes) - len(element.shape)
    realizations = [i for i, axis in enumerate(axes) if axis.names[0] in REALIZATIONS]
    others = [i for i, axis in enumerate(axes) if axis.names == ("subcarrier",)]
    if spare <= 0 or not realizations + others:
        return [Axis(("realization",), None, True), *axes]
    candidates = realizations[:1] + others
    if spare == 1:
        candidates = candidates[:1]
    elif possible := [i for i in candidates if not _drops_antennas(axes, i, len(element.shape))]:
        candidates = possible
    if grid is not None and grid.size == 1:  # every reading is then the same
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


def _drops_antennas(axes: list[Axis], cell: int, n_stored: int) -> bool:
    dropped = [axis for i, axis in enumerate(axes) if i != cell][n_stored:]
    return any({"rx", "tx"} & set(axis.names) for axis in dropped)


def _grid(cell: Cell, shortest: int = 2) -> Array | None:
    """Return the leaves' positions along the cell's axes, but for short ones; outer cells first."""
    levels, level = [], [cell]
    while any(isinstance(node, Cell) for node in level):
        sizes = {
            tuple(n for n in node.dims if n >= shortest) if isinstance(node, Cell) else None
            for node in level
        }
        if len(sizes) > 1:
            return None
        levels.append(sizes.pop() or ())
        level = [item for node in level for item in node]
    order: list[int] = []
    for dims in levels:  # each cell lists its elements with the first index running fastest
        order += range(len(order) + len(dims) - 1, len(order) - 1, -1)
    stored = [length for dims in levels for length in dims[::-1]]
    return np.arange(len(level)).reshape(stored).transpose(order)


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


def _stacked(leaves: list[Stored], grid: Array) -> Stored:
    def read(slices: Slices) -> Array:
        wanted = grid[slices[: grid.ndim]]
        parts = np.array([leaves[position].read(slices[grid.ndim :]) for position in wanted.flat])
        return parts.reshape(wanted.shape + parts.shape[1:])

    dtype = np.result_type(*{leaf.dtype for leaf in leaves})
    return Stored(grid.shape + leaves[0].shape, dtype, read, sum(x.resident_bytes for x in leaves))
