"""Recognising a file by its content, and opening it as a tree. Nothing is ever unpickled."""

import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._types import Array
from .tree import Cell, Stored, damaged, in_memory, or_damaged

_FROM_TORCH = "numpy.save('h.npy', tensor.numpy(force=True))"
_AS_V7 = "load it, and save it again with: save('-v7', 'h.mat', 'H')"
# By their first bytes, what other files are and what to do about them.
_OTHERS = {
    b"version https://git-lfs": "a Git LFS pointer, not the data; run `git lfs pull`",
    b"# Created by Octave": f"in Octave's text format; {_AS_V7}",
    b"# name: ": f"in Octave's text format; {_AS_V7}",
    b"Octave-1-": f"in Octave's binary format; {_AS_V7}",
    b"\x1f\x8b": f"compressed with gzip; unpack it, or if Octave wrote it, {_AS_V7}",
    b"\x80": f"a pickle or an old torch file, which is never loaded; save it with {_FROM_TORCH}",
    b"CDF": "in the netCDF-3 format; save it as netCDF-4, or with numpy.save",
    b"<": "a web page or XML, not the data; download the raw file",
}


def open_container(path: Path) -> dict[str, Any]:
    """Return the file's variables."""
    try:
        with path.open("rb") as file:
            head = file.read(128)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if not head:
        raise InputError(f"{path} is empty; its download or copy may have been truncated")
    try:
        if head.startswith(b"\x93NUMPY"):
            return {"array": _npy(path)}
        if head.startswith(b"PK"):
            return _npz(path)
        from . import hdf5  # h5py is slow to import

        if head.startswith((b"\x89HDF", b"MATLAB 7.3")) or hdf5.is_hdf5(path):
            return hdf5.open_tree(path, head)
        if head.startswith(b"MATLAB") or head[126:] in (b"IM", b"MI"):
            return _mat(path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each reader has errors of its own
        raise damaged(path, error) from error
    raise InputError(f"{path} is {_what_else(head, path)}")


def _what_else(head: bytes, path: Path) -> str:
    for start, advice in _OTHERS.items():
        if head.startswith(start):
            return advice
    if head[8:10] == b'{"':
        return f"a safetensors file; save the tensor with {_FROM_TORCH}"
    if path.suffix.lower() == ".mat" and 0 in head[:4]:
        return f"in MATLAB's v4 format, or damaged; {_AS_V7}"
    return (
        "not a .npy, .npz, MATLAB (v5, v7, v7.3) or HDF5 file, or it is truncated; it starts "
        f"with {head[:16]!r}. Save the array with numpy.save, or in MATLAB with save -v7"
    )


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

    node = in_memory(mapped())
    if isinstance(node, str):
        return node
    return Stored(node.shape, node.dtype, lambda selection: np.array(mapped()[selection]))


def _npz(path: Path) -> dict[str, Any]:
    def member(name: str) -> Stored | str:
        if not name.endswith(".npy"):
            return "not an array"
        with archive.open(name) as file:
            if _is_pickled(file):
                return "pickled objects, which are never loaded"
            file.seek(0)
            return in_memory(np.lib.format.read_array(file, allow_pickle=False))

    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if any(name.endswith("data.pkl") for name in names):
            raise InputError(
                f"{path} is a torch file, whose pickle is never loaded; save it with {_FROM_TORCH}"
            )
        if not any(name.endswith(".npy") for name in names):
            raise InputError(f"{path} is a zip archive with no NumPy array in it; unpack it")
        return {name.removesuffix(".npy"): or_damaged(partial(member, name)) for name in names}


def _mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    def alone(name: str) -> Any:
        return _matlab_node(loadmat(path, variable_names=[name])[name])

    try:
        return {key: _matlab_node(value) for key, value in loadmat(path).items() if key[:2] != "__"}
    except MemoryError:
        raise
    except Exception:  # one broken variable must not hide the others
        return {name: or_damaged(partial(alone, name)) for name, _, _ in whosmat(path)}


def _matlab_node(value: Any) -> Any:
    if type(value) is not np.ndarray:
        return (
            "a sparse matrix; save full(H)" if hasattr(value, "toarray") else type(value).__name__
        )
    if fields := value.dtype.names:
        structs = [{key: _matlab_node(item[key]) for key in fields} for item in value.ravel("F")]
        return structs[0] if len(structs) == 1 else Cell(structs, value.shape)
    if value.dtype.hasobject:
        return Cell(map(_matlab_node, value.ravel("F")), value.shape)
    return in_memory(value, from_matlab=True)
