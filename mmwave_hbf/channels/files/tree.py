"""The one kind of tree as which every container is seen.

A node is a dict (a struct or group), a `Cell` (also for a struct array), a `Stored` array, or a
string that describes something that cannot be read as numbers.
"""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from ..._types import Array

Slices = tuple[slice, ...]


class Stored(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Slices], Array]  # one slice for each axis; no file stays open
    resident_bytes: int = 0
    from_matlab: bool = False  # MATLAB and Octave drop trailing axes of length 1


class Cell(list[Any]):
    """Elements in MATLAB's order, the first index running fastest."""

    def __init__(self, items: Iterable[Any], dims: Iterable[int] | None = None) -> None:
        super().__init__(items)
        self.dims = (len(self),) if dims is None else tuple(map(int, dims))


def in_memory(array: Array, *, from_matlab: bool = False) -> Stored | str:
    if array.dtype.kind not in "iufc":
        return "text" if array.dtype.kind in "US" else str(array.dtype)
    return Stored(array.shape, array.dtype, array.__getitem__, array.nbytes, from_matlab)


def struct_array(fields: dict[str, Cell]) -> Cell:
    """Return the structs of an array that is stored as one cell for each field."""
    rows = zip(*fields.values(), strict=True)
    return Cell(
        (dict(zip(fields, row, strict=True)) for row in rows), next(iter(fields.values())).dims
    )


def or_damaged(read: Callable[[], Any]) -> Any:
    """Return a node, or say that it is broken; the file's other entries still serve."""
    try:
        return read()
    except MemoryError:
        raise
    except Exception as error:  # each reader has errors of its own
        return f"truncated or damaged ({error})"


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is truncated or damaged: {error}")


def read_part(leaf: Stored, slices: Slices, path: Path) -> Array:
    try:
        return leaf.read(slices)
    except (OSError, ValueError) as error:
        raise damaged(path, error) from error
