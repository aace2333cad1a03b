"""The rays of all receivers of one base station, read one receiver at a time."""

import tempfile
import threading
import weakref
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._files import file_version
from ..._types import Array, BoolArray
from ..files.containers import open_container
from ..files.tree import Stored, read_part
from .folder import QUANTITIES

SPOOL_BYTES = 2**25


class RayTable:
    """Every receiver's rays. Compressed files cannot be read in parts, so each is unpacked once,
    into a temporary file if it is large."""

    def __init__(self, files: tuple[Path, ...]) -> None:
        self._spool = tempfile.SpooledTemporaryFile(SPOOL_BYTES)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._spool.close)
        self._parts: list[tuple[int, np.dtype[Any]]] = []
        present = None
        for name, file in zip(QUANTITIES, files, strict=True):
            values = _values(file, name)
            if present is None:
                present = np.isfinite(values)
                self._shape = values.shape
                self.is_reached = np.asarray(present.any(axis=1))
            _check(values, present, file, files[0], name)
            if name == "delay":
                self.longest_delay_s = float(values.max(where=present, initial=0))
            self._parts.append((self._spool.tell(), values.dtype))
            for rows in np.array_split(values, 1 + values.nbytes // SPOOL_BYTES):
                self._spool.write(rows.tobytes())
            self.peak_bytes = 3 * values.nbytes + SPOOL_BYTES
            del values, rows

    def rays(self, receiver: int) -> Array:
        """Return the `QUANTITIES` of one receiver's paths, (7, paths)."""
        rows = []
        with self._lock:
            for start, dtype in self._parts:
                length = self._shape[1] * dtype.itemsize
                self._spool.seek(start + receiver * length)
                rows.append(np.frombuffer(self._spool.read(length), dtype))
        return np.array(rows, float)[:, np.isfinite(rows[0])]


def ray_table(files: tuple[Path, ...]) -> RayTable:
    return _table(files, tuple(map(file_version, files)))


@lru_cache(maxsize=2)
def _table(files: tuple[Path, ...], file_versions: object) -> RayTable:
    return RayTable(files)


def _values(file: Path, name: str) -> Array:
    root = open_container(file)
    node = root.get(name, next(iter(root.values()), "empty"))
    if not isinstance(node, Stored) or len(node.shape) != 2 or node.dtype.kind == "c":
        found = f"{node.dtype} of shape {node.shape}" if isinstance(node, Stored) else node
        raise InputError(f"{file} must hold real numbers (receiver, path), but it is {found}")
    return read_part(node, (slice(None), slice(None)), file)


def _check(values: Array, present: BoolArray, file: Path, power_file: Path, name: str) -> None:
    if values.shape != present.shape:
        raise InputError(
            f"the shapes disagree: {file} has {values.shape}, and {power_file.name} {present.shape}"
        )
    for problem, is_wrong in (("no", ~np.isfinite(values)), ("a negative", values < 0)):
        if (problem == "no" or name == "delay") and (
            rows := (is_wrong & present).any(axis=1)
        ).any():
            raise InputError(f"{file}: a path of receiver {rows.argmax()} has {problem} {name}")
