"""The rays of all receivers of one base station, read one receiver at a time."""

import tempfile
from functools import lru_cache
from pathlib import Path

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
    into a temporary file if it is large. That file is read by position and has no offset, which
    threads and forked processes would share."""

    def __init__(self, files: tuple[Path, ...]) -> None:
        self._tables: list[Array] = []
        present = None
        for name, file in zip(QUANTITIES, files, strict=True):
            values = _values(file, name)
            if present is None:
                present = np.isfinite(values)
                self.is_reached = np.asarray(present.any(axis=1))
            _check(values, present, file, files[0], name)
            if name == "delay":
                self.longest_delay_s = float(values.max(where=present, initial=0))
            self._tables.append(
                values if values.nbytes * len(files) < SPOOL_BYTES else _mapped(values)
            )
            self.peak_bytes = 3 * values.nbytes + SPOOL_BYTES
            del values

    def rays(self, receiver: int) -> Array:
        """Return the `QUANTITIES` of one receiver's paths, (7, paths)."""
        rows = [table[receiver] for table in self._tables]
        return np.array(rows, float)[:, np.isfinite(rows[0])]


def _mapped(values: Array) -> Array:
    """Return the same numbers, held in a temporary file that lasts as long as they do."""
    with tempfile.TemporaryFile() as file:
        for rows in np.array_split(values, 1 + values.nbytes // SPOOL_BYTES):
            file.write(rows.tobytes())
        file.flush()
        return np.memmap(file, values.dtype, "r", shape=values.shape)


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
