"""One variable of a file, arranged by its named axes and read a block at a time."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._axes import AxisOrder, as_slices, layout_of, parse_axes
from ..._errors import InputError
from ..._types import ComplexArray
from .cells import as_one_array, second_reading
from .listing import describe, listing
from .tree import Cell, Stored, read_part
from .variables import leaves_of, select

BLOCK_ENTRIES = 2**21
_NO_BLOCK = (0, np.empty(0, complex))
Variable = str | Sequence[str] | None


class BlockReader:
    def __init__(
        self,
        path: Path,
        root: dict[str, Any],
        variable: str | Sequence[str],
        axes: str | None,
        *,
        of_delays: bool = False,
    ) -> None:
        self.path = path
        self.root = root
        self._of_delays = of_delays
        names = [variable] if isinstance(variable, str) else list(variable)
        if len(names) not in (1, 2):
            raise InputError(f"variable must be one name or [real, imaginary], but it is {names}")
        self.name = " and ".join(map(repr, names))
        nodes = [select(self.root, name, path) for name in names]
        if len({tuple(leaf.shape for leaf in leaves_of(node)) for node in nodes}) > 1:
            raise InputError(f"{path}: {self.name} differ in shape. {listing(self.root)}")
        self._parts, layouts = zip(*(self._open(node, axes) for node in nodes), strict=True)
        self.layout: AxisOrder = layouts[0]
        self.other_layout = None if of_delays else self._other_layout(nodes[0], axes or "")

        stored_complex = any(part.dtype.kind == "c" for part in self._parts)
        ways = sum([stored_complex, len(names) == 2, self.layout.has("complex")])
        if ways > 1:
            raise InputError(f"{path}: {self.name} would get its imaginary part twice")
        self.is_real = ways == 0
        self.stored_shape = self._parts[0].shape
        self.resident_bytes = sum(part.resident_bytes for part in self._parts)
        self.take(self.layout.picks)

    def take(self, picks: Sequence[range]) -> None:
        """Read only this part of each axis from now on."""
        self.layout = AxisOrder(self.layout.axes, tuple(picks))
        self.shape = self.layout.shape
        self.lengths = [len(self.layout.picks[axis]) for axis in self.layout.realization_axes]
        self.count = math.prod(self.lengths)
        self._block: tuple[int, ComplexArray] = _NO_BLOCK

    def _open(self, node: Stored | Cell, axes: str | None) -> tuple[Stored, AxisOrder]:
        try:
            if axes is None:
                raise InputError(
                    f"{describe(leaves_of(node))}, name the axes in their stored order, as in "
                    "'rx tx subcarrier realization'; they are never guessed"
                )
            array, named = as_one_array(
                node,
                parse_axes(axes, needs="path" if self._of_delays else "tx"),
                gap=np.nan if self._of_delays else 0,
            )
            return array, layout_of(named, array.shape)
        except InputError as error:
            raise InputError(
                f"{self.path}: for {self.name}, {error}. {listing(self.root)}"
            ) from None

    def _other_layout(self, node: Stored | Cell, axes: str) -> AxisOrder | None:
        """Return the layout of a cell's second reading, where its shapes allow one."""
        other = second_reading(node, parse_axes(axes), list(self.layout.axes))
        if other is None:
            return None
        try:
            return layout_of(other, as_one_array(node, other)[0].shape)
        except InputError:
            return None

    def read(self, index: int) -> ComplexArray:
        """Return (K or paths, Nr, Nt), which may hold NaN."""
        start, block = self._block
        if not start <= index < start + len(block):
            # Reading ahead pays only for those who go through the file in order.
            wanted = BLOCK_ENTRIES // math.prod(self.shape) if index == start + len(block) else 1
            start, block = self._block = _NO_BLOCK  # so that two are never held at once
            start, block = self._block = self._read_block(index, max(wanted, 1))
        return block[index - start]

    def finite(self, index: int, absent: Any = False) -> ComplexArray:
        """Return one realization with no NaN; entries that are ``absent`` and NaN become 0."""
        h = self.read(index)
        if absent is not False:
            h = np.where(absent & np.isnan(h), 0, h)
        if not np.isfinite(h).all():
            raise InputError(
                f"{self.path}: {self.name} holds NaN or infinite entries, "
                f"{(~np.isfinite(h)).sum()} of them in realization {index} (counted from 0)"
            )
        return h

    def _read_block(self, index: int, most: int) -> tuple[int, ComplexArray]:
        """Read up to ``most`` consecutive realizations around ``index``; return the first's too."""
        picks = list(self.layout.picks)
        inner = self.count
        start = 0
        for axis, length in zip(self.layout.realization_axes, self.lengths, strict=True):
            inner //= length
            row = (index - start) // inner
            start += row * inner
            picks[axis] = picks[axis][row : row + max(most // inner, 1)]
            if inner <= most:
                break
        values = [read_part(part, as_slices(picks), self.path) for part in self._parts]
        joined = values[0] if len(values) == 1 else values[0] + 1j * values[1]
        return start, self.layout.arrange(joined)
