"""A DeepMIMO 4 folder: params.json, and one file for each quantity of each pair of sets."""

import json
import re
import tempfile
import threading
import weakref
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from ..._files import stamp
from ..._types import Array, BoolArray
from ..files.containers import open_container
from ..files.inspection import Inspection, flow
from ..files.tree import Stored, read_part

QUANTITIES = ("power", "phase", "delay", "aod_az", "aod_el", "aoa_az", "aoa_el")
SPOOL_BYTES = 2**25
_FILE = re.compile(rf"({'|'.join(QUANTITIES)})_t(\d+)_tx(\d+)_r(\d+)\.(npz|npy|mat)")


class Pair(NamedTuple):
    tx_set: int
    base_station: int
    rx_set: int


class Folder(NamedTuple):
    path: Path
    carrier_hz: float
    station_sets: set[int]
    files: dict[Pair, dict[str, Path]]

    def choose(self, **wanted: int | None) -> Pair:
        pairs = sorted(self.files)
        for key in Pair._fields:
            values = sorted({getattr(pair, key) for pair in pairs})
            # The links between base stations are rarely what is meant.
            usual = [v for v in values if key != "rx_set" or v not in self.station_sets] or values
            value = usual[0] if wanted[key] is None and len(usual) == 1 else wanted[key]
            if value not in values:
                problem = "must be chosen" if value is None else f"is {value}"
                raise InputError(
                    f"{self.path}: {key} {problem}; the folder has {', '.join(map(str, values))}"
                )
            pairs = [pair for pair in pairs if getattr(pair, key) == value]
        return pairs[0]

    def files_of(self, pair: Pair) -> tuple[Path, ...]:
        if missing := [name for name in QUANTITIES if name not in self.files[pair]]:
            example = next(iter(self.files[pair].values())).name
            expected = _FILE.sub(rf"{missing[0]}_t\2_tx\3_r\4.\5", example)
            raise InputError(
                f"{self.path} lacks the quantity {', '.join(missing)}: there is no {expected}"
            )
        return tuple(self.files[pair][name] for name in QUANTITIES)


def open_folder(path: Path) -> Folder:
    if not (path / "params.json").is_file():
        raise InputError(
            f"{path} is not a DeepMIMO 4 folder: it has no params.json. Convert a scenario of "
            "version 3, with params.mat, by that library"
        )
    return _opened(path, stamp(path), stamp(path / "params.json"))


@lru_cache(maxsize=4)
def _opened(path: Path, *stamps: object) -> Folder:
    try:
        params = json.loads((path / "params.json").read_bytes())
        carrier_hz = float(params["rt_params"]["frequency"])
        stations = {
            s["id"] for s in params.get("txrx_sets", {}).values() if s.get("is_tx") and "id" in s
        }
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"cannot read rt_params.frequency in {path / 'params.json'}: {error!r}"
        ) from error
    files: dict[Pair, dict[str, Path]] = {}
    for file in sorted(path.iterdir()):
        if match := _FILE.fullmatch(file.name):
            files.setdefault(Pair(*map(int, match.group(2, 3, 4))), {})[match[1]] = file
    if not files:
        raise InputError(
            f"{path} holds no rays: there is no file such as power_t001_tx000_r000.npz"
        )
    return Folder(path, carrier_hz, stations, files)


class RayTable:
    """Every receiver's rays. Compressed files cannot be read in parts, so each is unpacked once,
    into a temporary file if it is large."""

    def __init__(self, files: tuple[Path, ...]) -> None:
        self._spool, self._lock = tempfile.SpooledTemporaryFile(SPOOL_BYTES), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        self._parts: list[tuple[int, np.dtype[Any]]] = []
        present = None
        for name, file in zip(QUANTITIES, files, strict=True):
            values = _values(file, name)
            if present is None:
                present, self._shape = np.isfinite(values), values.shape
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
    return _table(files, tuple(map(stamp, files)))


@lru_cache(maxsize=2)
def _table(files: tuple[Path, ...], stamps: object) -> RayTable:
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


def inspect_folder(path: Path) -> Inspection:
    folder = open_folder(path)
    pair = min(folder.files, key=lambda pair: (pair.rx_set in folder.station_sets, pair))
    notes = [f"A DeepMIMO 4 folder at {folder.carrier_hz / 1e9:g} GHz"]
    for tx_set, rx_set in sorted({(other.tx_set, other.rx_set) for other in folder.files}):
        stations = sorted(
            p.base_station for p in folder.files if (p.tx_set, p.rx_set) == (tx_set, rx_set)
        )
        notes.append(f"tx_set {tx_set} to rx_set {rx_set}: base_station {flow(stations)}")
    reached = ray_table(folder.files_of(pair)).is_reached
    keys = {"model": "deepmimo", "path": str(path), **pair._asdict(), "skip_blocked": True}
    return Inspection(
        [],
        [
            *notes,
            f"\nFor a scenario with {len(reached):,} receivers, of which {(~reached).sum():,} are "
            f"blocked:",
            f"channel: {flow(keys)}",
            "ofdm: {subcarriers: 64, spacing_hz: 120 kHz}",
            "link_budget: {tx_power_dbm: 30, noise_figure_db: 9}",
        ],
    )
