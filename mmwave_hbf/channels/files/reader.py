"""Reading channels from a user's file, whole or in parts."""

import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..._errors import InputError, SimulationWarning
from ..._types import Array, ComplexArray, PathLike
from .axes import layout_of
from .containers import Stored, damaged, open_container
from .variables import catalogue, describe, listing, only_matrix, select

BLOCK_ENTRIES = 2**21


def load_channels(
    path: PathLike, *, variable: str | Sequence[str] | None = None, axes: str | None = None
) -> ComplexArray:
    """Return the channels of a .npy, .npz, MATLAB or HDF5 file as (N, K, Nr, Nt), unscaled.

    Parameters
    ----------
    variable : such as ``H``, ``group/H``, ``cell{2}`` or ``set.user{:}.channel``, or a pair of
        names for the real and imaginary parts. It may be left out if the file holds one matrix.
    axes : the stored axes in order, such as ``"rx tx subcarrier realization"``. ``_`` is an axis
        of length 1, ``complex`` holds the two parts, and ``(complex tx)`` holds them as halves.
    """
    reader = ChannelReader(Path(path), variable, axes)
    reader.warn_if_real()
    channels = np.empty((reader.count, *reader.shape), complex)
    for index in range(reader.count):
        channels[index] = reader.read(index)
    return channels


class ChannelReader:
    """The realizations in a file, read a block at a time."""

    def __init__(self, path: Path, variable: str | Sequence[str] | None, axes: str | None) -> None:
        root, matlab = open_container(path)
        variable = only_matrix(root, path) if variable is None else variable
        names = [variable] if isinstance(variable, str) else list(variable)
        if len(names) not in (1, 2):
            raise InputError(f"variable must be one name or [real, imaginary], but it is {names}")
        self.path, self.name = path, " and ".join(map(repr, names))
        selections = [select(root, name, path) for name in names]
        self._parts = [leaves for leaves, _ in selections]
        first, in_cell = selections[0]
        if axes is None:
            raise InputError(
                f"{path}: name the axes of {self.name}, {describe(first)}, in their stored order, "
                f"as in 'rx tx subcarrier realization'; they are never guessed. {listing(root)}"
            )
        try:
            self._layout = layout_of(axes, first[0].shape, matlab=matlab, in_cell=in_cell)
        except InputError as error:
            raise InputError(f"{path}: for {self.name}, {error}. {listing(root)}") from None
        if (len(first), first[0].shape) != (len(self._parts[-1]), self._parts[-1][0].shape):
            raise InputError(f"{path}: {self.name} differ in shape. {listing(root)}")

        stored_complex = any(leaf.dtype.kind == "c" for part in self._parts for leaf in part)
        ways = stored_complex + (len(names) == 2) + ("complex" in self._layout.names)
        if ways > 1:
            raise InputError(f"{path}: {self.name} would get its imaginary part twice")
        self._is_real = ways == 0
        self.shape = tuple(self._layout.length(name) for name in ("subcarrier", "rx", "tx"))
        self._per_leaf = self._layout.length("realization")
        self.count = len(first) * self._per_leaf
        self.resident_bytes = sum(leaf.resident_bytes for part in self._parts for leaf in part)
        self._block: tuple[int, ComplexArray] = (0, np.empty(0, complex))

    def warn_if_real(self) -> None:
        if self._is_real:
            warnings.warn(
                f"{self.path}: {self.name} is real-valued, and a radio channel is complex. If it "
                "holds both parts, say so: axes '… complex' or '… (complex tx)', or two variables",
                SimulationWarning,
                stacklevel=3,
            )

    def read(self, index: int) -> ComplexArray:
        start, block = self._block
        if not start <= index < start + len(block):
            start, block = self._block = self._read_block(index)
        h = block[index - start]
        if not np.isfinite(h).all():
            raise InputError(
                f"{self.path}: {self.name} holds NaN or infinite entries, "
                f"{(~np.isfinite(h)).sum()} of them in realization {index} (counted from 0)"
            )
        return h

    def _read_block(self, index: int) -> tuple[int, ComplexArray]:
        position, within = divmod(index, self._per_leaf)
        leaves = [part[position] for part in self._parts]
        shape, outer = leaves[0].shape, self._layout.outer
        selection, start = [slice(None)] * len(shape), position * self._per_leaf
        if outer is not None:
            per_row = self._per_leaf // shape[outer]
            rows = _rows_per_block(shape, outer)
            row = within // per_row // rows * rows
            selection[outer], start = slice(row, row + rows), start + row * per_row
        values = [_read(leaf, tuple(selection), self.path) for leaf in leaves]
        joined = values[0] if len(values) == 1 else values[0] + 1j * values[1]
        return start, self._layout.arrange(joined)


def inspect_file(path: Path) -> Iterator[tuple[str, str, float | None]]:
    """Yield each variable's name, its shape and type, and the mean of |entry|² if it has one."""
    for name, leaves in catalogue(open_container(path)[0]).items():
        numeric = isinstance(leaves[0], Stored) and all(leaves[0].shape)
        gain = float(np.mean([_mean_square(leaf, path) for leaf in leaves])) if numeric else None
        yield name, describe(leaves), gain


def _mean_square(leaf: Stored, path: Path) -> float:
    selections: list[tuple[slice, ...]] = [()]
    if leaf.shape:
        axis = int(np.argmax(leaf.shape))
        rows, whole = _rows_per_block(leaf.shape, axis), (slice(None),) * len(leaf.shape)
        selections = [
            (*whole[:axis], slice(row, row + rows), *whole[axis + 1 :])
            for row in range(0, leaf.shape[axis], rows)
        ]
    parts = (np.asarray(_read(leaf, selection, path), complex) for selection in selections)
    return sum(np.vdot(part, part).real for part in parts) / math.prod(leaf.shape)


def _rows_per_block(shape: tuple[int, ...], axis: int) -> int:
    return max(1, BLOCK_ENTRIES * shape[axis] // math.prod(shape))


def _read(leaf: Stored, selection: tuple[slice, ...], path: Path) -> Array:
    try:
        return leaf.read(selection)
    except (OSError, ValueError) as error:
        raise damaged(path, error) from error
