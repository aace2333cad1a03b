"""Reading channels from a user's file, whole or in parts."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._axes import Layout, as_slices, layout_of, parse_axes
from ..._checks import whole_number
from ..._doubts import Warner
from ..._errors import InputError
from ..._types import ComplexArray, PathLike
from ..groups import Groups
from .cells import as_one_array
from .containers import open_container
from .doubts import file_doubts, fingerprint
from .listing import describe, listing
from .tree import Cell, Stored, read_part
from .variables import leaves_of, only_matrix, select

BLOCK_ENTRIES = 2**21
Variable = str | Sequence[str] | None


def load_channels(
    path: PathLike,
    *,
    variable: Variable = None,
    axes: str | None = None,
    users: int | None = None,
    seed: int = 0,
    intended: str | Sequence[str] = (),
) -> ComplexArray:
    """Return the channels of a .npy, .npz, MATLAB or HDF5 file as (N, K, Nr, Nt), unscaled.

    Parameters
    ----------
    variable : such as ``H``, ``group/H``, ``cell{2}`` or ``set.user{:}.channel``, or a pair of
        names for the real and imaginary parts. It may be left out if the file holds one matrix.
    axes : the stored axes in order, such as ``"rx tx subcarrier realization"``. ``_`` is an axis
        of length 1, ``complex`` holds the two parts, and ``(complex tx)`` holds them as halves.
        ``time=0`` and ``subcarrier=13..50`` take a part, and ``{subcarrier}`` is a cell's own axis.
    users : return (N, users, K, Nr, Nt), from the axis named ``user``. If that is longer, it is
        dealt into as many groups as it fills, shuffled by ``seed``.
    intended : the warnings whose cause is meant
    """
    warner, reader = Warner(intended), ChannelReader(Path(path), variable, axes)
    channels = np.empty((reader.count, *reader.shape), complex)
    for index in range(reader.count):
        channels[index] = reader.read(index)
    warner.warn(file_doubts(reader, np.array(list(map(fingerprint, channels)))))
    if users is None:
        return channels
    groups = Groups(reader.layout.users(), whole_number("users", users))
    if shortage := groups.too_few():
        raise InputError(f"{path}: users: {shortage}")
    seed = whole_number("seed", seed, least=0)
    return channels[np.array([groups.members(seed, index) for index in range(groups.count)])]


class ChannelReader:
    """The realizations in a file, read a block at a time."""

    def __init__(self, path: Path, variable: Variable, axes: str | None) -> None:
        self.path, self.root = path, open_container(path)
        variable = only_matrix(self.root, path) if variable is None else variable
        names = [variable] if isinstance(variable, str) else list(variable)
        if len(names) not in (1, 2):
            raise InputError(f"variable must be one name or [real, imaginary], but it is {names}")
        self.name = " and ".join(map(repr, names))
        nodes = [select(self.root, name, path) for name in names]
        if len({tuple(leaf.shape for leaf in leaves_of(node)) for node in nodes}) > 1:
            raise InputError(f"{path}: {self.name} differ in shape. {listing(self.root)}")
        self._parts, layouts = zip(*(self._open(node, axes) for node in nodes), strict=True)
        self.layout: Layout = layouts[0]

        stored_complex = any(part.dtype.kind == "c" for part in self._parts)
        ways = sum([stored_complex, len(names) == 2, self.layout.has("complex")])
        if ways > 1:
            raise InputError(f"{path}: {self.name} would get its imaginary part twice")
        self.is_real, self.stored_shape = ways == 0, self._parts[0].shape
        self.shape = self.layout.shape
        self._lengths = [len(self.layout.picks[axis]) for axis in self.layout.realization_axes]
        self.count = math.prod(self._lengths)
        self.resident_bytes = sum(part.resident_bytes for part in self._parts)
        self._block: tuple[int, ComplexArray] = (0, np.empty(0, complex))

    def _open(self, node: Stored | Cell, axes: str | None) -> tuple[Stored, Layout]:
        try:
            if axes is None:
                raise InputError(
                    f"{describe(leaves_of(node))}, name the axes in their stored order, as in "
                    "'rx tx subcarrier realization'; they are never guessed"
                )
            array, named = as_one_array(node, parse_axes(axes))
            return array, layout_of(named, array.shape)
        except InputError as error:
            raise InputError(
                f"{self.path}: for {self.name}, {error}. {listing(self.root)}"
            ) from None

    def read(self, index: int) -> ComplexArray:
        start, block = self._block
        if not start <= index < start + len(block):
            # Reading ahead pays only for those who go through the file in order.
            wanted = BLOCK_ENTRIES // math.prod(self.shape) if index == start + len(block) else 1
            start, block = self._block = self._read_block(index, max(wanted, 1))
        h = block[index - start]
        if not np.isfinite(h).all():
            raise InputError(
                f"{self.path}: {self.name} holds NaN or infinite entries, "
                f"{(~np.isfinite(h)).sum()} of them in realization {index} (counted from 0)"
            )
        return h

    def _read_block(self, index: int, most: int) -> tuple[int, ComplexArray]:
        """Read up to ``most`` consecutive realizations around ``index``; return the first's too."""
        picks, inner, start = list(self.layout.picks), self.count, 0
        for axis, length in zip(self.layout.realization_axes, self._lengths, strict=True):
            inner //= length
            row = (index - start) // inner
            start += row * inner
            picks[axis] = picks[axis][row : row + max(most // inner, 1)]
            if inner <= most:
                break
        values = [read_part(part, as_slices(picks), self.path) for part in self._parts]
        joined = values[0] if len(values) == 1 else values[0] + 1j * values[1]
        return start, self.layout.arrange(joined)
