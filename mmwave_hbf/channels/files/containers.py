"""NumPy, MATLAB and HDF5 files as one kind of tree. Nothing is ever unpickled.

A node is a dict (a struct or group), a list (a cell or struct array), a `Stored` array, or a
string that describes something that cannot be read as numbers.
"""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from ..._types import Array

Selection = tuple[slice, ...]
_DEEPEST = 32


class Stored(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Selection], Array]  # one slice for each axis; no file stays open
    resident_bytes: int = 0


def open_container(path: Path) -> tuple[dict[str, Any], bool]:
    """Return the file's variables, and whether MATLAB wrote it."""
    try:
        with path.open("rb") as file:
            head = file.read(128)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if head.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the data; run `git lfs pull`")
    if not head:
        raise InputError(f"{path} is empty; its download or copy may have been truncated")
    try:
        if head.startswith(b"\x93NUMPY"):
            return {"array": _npy(path)}, False
        if head.startswith(b"PK"):
            return _npz(path), False
        import h5py

        matlab = head.startswith(b"MATLAB")
        if head.startswith((b"\x89HDF", b"MATLAB 7.3")) or h5py.is_hdf5(path):
            with h5py.File(path, "r") as root:
                return _hdf5(root, path, matlab, ()), matlab
        if matlab or head[126:] in (b"IM", b"MI"):
            return _mat(path), True
    except InputError:
        raise
    except Exception as error:  # each reader has errors of its own
        raise damaged(path, error) from error
    raise InputError(
        f"{path} is not a .npy, .npz, MATLAB (v5, v7, v7.3) or HDF5 file, or it is truncated; "
        f"it starts with {head[:16]!r}"
    )


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is truncated or damaged: {error}")


def _in_memory(array: Array) -> Stored | str:
    if array.dtype.kind not in "iufc":
        return "text" if array.dtype.kind in "US" else str(array.dtype)
    return Stored(array.shape, array.dtype, array.__getitem__, array.nbytes)


def _is_pickled(file: Any) -> bool:
    npy = np.lib.format
    old = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)[2].hasobject


def _npy(path: Path) -> Stored | str:
    with path.open("rb") as file:
        if _is_pickled(file):
            raise InputError(f"{path} holds pickled objects, which are never loaded; save numbers")

    def mapped() -> Array:
        return np.load(path, mmap_mode="r", allow_pickle=False)

    node = _in_memory(mapped())
    if isinstance(node, str):
        return node
    return Stored(node.shape, node.dtype, lambda selection: np.array(mapped()[selection]))


def _npz(path: Path) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                variables[member] = "not an array"
                continue
            with archive.open(member) as file:
                node: Stored | str = "pickled objects, which are never loaded"
                if not _is_pickled(file):
                    file.seek(0)
                    node = _in_memory(np.lib.format.read_array(file, allow_pickle=False))
            variables[member.removesuffix(".npy")] = node
    return variables


def _mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    def convert(value: Any) -> Any:
        if type(value) is not np.ndarray:
            return type(value).__name__
        if fields := value.dtype.names:
            structs = [{key: convert(item[key]) for key in fields} for item in value.ravel("F")]
            return structs[0] if len(structs) == 1 else structs
        if value.dtype.hasobject:
            return [convert(item) for item in value.ravel("F")]
        return _in_memory(value)

    return {name: convert(value) for name, value in loadmat(path).items() if name[:2] != "__"}


def _hdf5(node: Any, path: Path, matlab: bool, parents: tuple[Any, ...]) -> Any:
    import h5py

    if node.id in parents or len(parents) > _DEEPEST:
        return "a link that loops or nests too deeply"

    def child(item: Any) -> Any:
        return _hdf5(item, path, matlab, (*parents, node.id))

    if isinstance(node, h5py.Group):
        names = [name for name in node if not name.startswith("#")]
        local = {
            name: node[name]
            for name in names
            if not isinstance(node.get(name, getlink=True), h5py.ExternalLink) and name in node
        }
        members = {name: child(local[name]) if name in local else "a link" for name in names}
        # MATLAB stores a struct array as one list, with no class of its own, for each field.
        if matlab and parents and local and all(map(_is_struct_field, local.values())):
            columns = zip(*members.values(), strict=True)
            return [dict(zip(members, row, strict=True)) for row in columns]
        return members
    if not isinstance(node, h5py.Dataset) or node.shape is None or node.attrs.get("MATLAB_empty"):
        return "empty"
    if node.is_virtual or node.external:
        return "data kept in another file"
    if h5py.check_ref_dtype(node.dtype):
        return [child(node.file[ref]) if ref else "empty" for ref in np.ravel(node[()])]
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        return "text"
    return _dataset(node, path, matlab)


def _is_struct_field(node: Any) -> bool:
    return getattr(node, "dtype", None) == np.dtype(object) and "MATLAB_class" not in node.attrs


def _dataset(node: Any, path: Path, matlab: bool) -> Stored | str:
    import h5py

    parts = tuple(node.dtype.names or ())
    compound = [part.lower() for part in parts] in (["real", "imag"], ["re", "im"])
    if node.dtype.kind not in "iufc" and not compound:
        return "text" if node.dtype.kind in "OS" else str(node.dtype)
    reference, order = node.ref, -1 if matlab else 1  # MATLAB's axes are stored reversed

    def read(selection: Selection) -> Array:
        with h5py.File(path, "r") as root:
            values = np.asarray(root[reference][selection[::order]])
        values = values[parts[0]] + 1j * values[parts[1]] if compound else values
        return values.T if matlab else values

    dtype = np.result_type(node.dtype[0], np.complex64) if compound else node.dtype
    return Stored(node.shape[::order], dtype, read)
