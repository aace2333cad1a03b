"""HDF5 as a tree, in the dialects of MATLAB, Octave, Julia and netCDF."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..._types import Array
from .tree import Cell, Slices, Stored, in_memory, or_damaged, struct_array

_DEEPEST = 32
_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"), ("real", "imaginary"))
# Attributes that change what the values mean, by rules that differ from one writer to the next.
_UNKNOWN_RULES = (
    "scale",
    "offset",
    "scaling_factor",
    "transposed",
    "_Unsigned",
    "MATLAB_object_decode",
)
is_hdf5 = h5py.is_hdf5


def open_tree(path: Path, head: bytes) -> dict[str, Any]:
    with h5py.File(path, "r") as root:
        return _Walk(path, head).node(root, ())


class _Walk:
    def __init__(self, path: Path, head: bytes) -> None:
        self._path = path
        self._matlab = head.startswith(b"MATLAB")
        self._julia = b"Julia" in head[:40]

    def node(self, item: Any, parents: tuple[Any, ...]) -> Any:
        if item.id in parents or len(parents) > _DEEPEST:
            return "a link that loops or nests too deeply"
        lineage = (*parents, item.id)
        if isinstance(item, h5py.Group):
            return self._group(item, lineage)
        if not isinstance(item, h5py.Dataset) or item.shape is None or _flag(item, "MATLAB_empty"):
            return "empty"
        if item.is_virtual or item.external:
            return "data kept in another file"
        if h5py.check_ref_dtype(item.dtype):
            elements = (
                or_damaged(lambda ref=ref: self.node(item.file[ref], lineage)) if ref else "empty"  # type: ignore[misc]
                for ref in np.ravel(item[()])
            )
            return Cell(elements, item.shape[::-1])
        if _text(item.attrs.get("MATLAB_class")) == "char":
            return "text"
        return self._dataset(item, self._matlab or "MATLAB_class" in item.attrs)

    def _member(self, group: Any, name: str, lineage: tuple[Any, ...]) -> Any:
        if isinstance(group.get(name, getlink=True), h5py.ExternalLink) or name not in group:
            return "a link"
        return self.node(group[name], lineage)

    def _members(self, group: Any, lineage: tuple[Any, ...]) -> dict[str, Any]:
        names = [name for name in group if name not in ("#refs#", "#subsystem#")]
        return {name: or_damaged(partial(self._member, group, name, lineage)) for name in names}

    def _group(self, group: Any, lineage: tuple[Any, ...]) -> Any:
        if "OCTAVE_NEW_FORMAT" in group.attrs:
            return self._octave(group, lineage)
        if "MATLAB_sparse" in group.attrs:
            return "a sparse matrix; save full(H)"
        members = self._members(group, lineage)
        # MATLAB stores a struct array as one list, with no class of its own, for each field.
        are_fields = members and all(
            isinstance(member, Cell) and "MATLAB_class" not in group[name].attrs
            for name, member in members.items()
        )
        is_matlab = self._matlab or "MATLAB_class" in group.attrs
        if is_matlab:
            return struct_array(members) if are_fields and len(lineage) > 1 else members
        return members | {k: v for k, v in _numeric_attributes(group).items() if k not in members}

    def _octave(self, group: Any, lineage: tuple[Any, ...]) -> Any:
        """Octave wraps each variable in a group of its ``type`` and its ``value``."""
        kind = _text(group["type"][()])
        value = group["value"]
        if "OCTAVE_EMPTY_MATRIX" in group.attrs:
            return "empty"
        if kind in ("scalar struct", "struct"):
            fields = self._members(value, lineage)
            if kind == "scalar struct" or not fields:
                return fields
            structs = struct_array(fields)
            return structs[0] if len(structs) == 1 else structs
        if kind == "cell":
            elements = self._members(value, lineage)
            numbered = sorted(elements.keys() - {"dims"}, key=lambda name: int(name[1:]))
            return Cell((elements[name] for name in numbered), value["dims"][()][::-1])
        if kind.endswith(("matrix", "scalar")) and isinstance(value, h5py.Dataset):
            return self._dataset(value, True)
        return "text" if "string" in kind else f"an Octave {kind}; save it as a full matrix"

    def _dataset(self, item: Any, from_matlab: bool) -> Stored | str:
        fields = {name.lower(): name for name in item.dtype.names or ()}
        parts = next(([fields[n] for n in pair] for pair in _PARTS if set(pair) == set(fields)), [])
        if item.dtype.kind not in "iufc" and not parts:
            return "text" if item.dtype.kind in "OS" else str(item.dtype)
        attributes = item.attrs
        if rules := [name for name in _UNKNOWN_RULES if _flag(item, name)]:
            return f"coded by its attribute {rules[0]!r}, which is not read; save the plain values"
        if _text(attributes.get("units", attributes.get("unit"))).lower().startswith("db"):
            return "in decibels; save the complex values"
        # The packing and the missing values of netCDF and its CF conventions.
        scale = attributes.get("scale_factor", 1)
        offset = attributes.get("add_offset", 0)
        missing = [
            attributes[name] for name in ("_FillValue", "missing_value") if name in attributes
        ]
        is_packed = "scale_factor" in attributes or "add_offset" in attributes
        # Column-major languages store their axes reversed. R marks its datasets so.
        is_reversed = from_matlab or self._julia or "rhdf5-NA.OK" in attributes
        path = self._path
        reference = item.ref
        order = -1 if is_reversed else 1

        def read(slices: Slices) -> Array:
            with h5py.File(path, "r") as root:
                values = np.asarray(root[reference][slices[::order]])
            if parts:
                values = values[parts[0]] + 1j * values[parts[1]]
            elif missing:
                values = np.where(np.isin(values, np.hstack(missing)), np.nan, values)
            if is_packed:
                values = values * np.ravel(scale)[0].astype(float) + np.ravel(offset)[0]
            return values.T if is_reversed else values

        dtype = np.result_type(item.dtype[0], np.complex64) if parts else item.dtype
        return Stored(item.shape[::order], dtype, read, from_matlab=from_matlab)


def _numeric_attributes(group: Any) -> dict[str, Any]:
    """Return a group's single numbers, among which quadriga-lib keeps the carrier."""
    values = {name: or_damaged(partial(group.attrs.get, name)) for name in group.attrs}
    return {
        name: in_memory(np.asarray(value))
        for name, value in values.items()
        if isinstance(value, np.number) and not name.startswith("_")
    }


def _flag(item: Any, name: str) -> bool:
    """Return whether an attribute is there, and says more than that nothing was done."""
    if name not in item.attrs:
        return False
    neutral = ("1", "1.0") if name.startswith("scal") else ("0", "0.0", "false")
    return _text(np.ravel(item.attrs[name])[0]).lower() not in neutral


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
