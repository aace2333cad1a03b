"""The finished parts of an unfinished run: a manifest, and one .npz file for each part."""

import io
import json
import warnings
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, SimulationWarning
from .._files import PARTIAL_SUFFIX, write_atomically
from .files import FORMAT_VERSION, require_known_format
from .table import DIAGNOSTICS, Table, column_of, with_failures_at_each_snr

_PLACE_OF_PART = {"labels", "points", "start"}


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._manifest = folder / "manifest.json"

    def read_manifest(self) -> dict[str, Any] | None:
        if not self._manifest.exists():
            return None
        try:
            manifest = dict(json.loads(self._manifest.read_bytes()))
        except (TypeError, ValueError) as error:
            raise InputError(f"{self._manifest} is damaged: {error}") from error
        require_known_format(manifest.get("format_version"), self._manifest)
        return manifest

    def write_manifest(self, **content: Any) -> None:
        self._folder.mkdir(exist_ok=True)
        manifest = {"format_version": FORMAT_VERSION, **content}
        write_atomically(self._manifest, json.dumps(manifest, indent=1).encode())

    def save(self, part: Table) -> None:
        arrays: dict[str, Any] = {
            name: values.astype(str) if values.dtype == object else values
            for name, values in part.columns.items()
        }
        content = io.BytesIO()
        np.savez(content, labels=part.labels, points=part.points, start=part.start, **arrays)
        gaps = ~part.known()  # parts may differ only in their SNRs
        methods = zlib.crc32(json.dumps(part.labels).encode() + gaps.tobytes())
        name = f"chunk-{part.points[0]}-{part.start}-{part.n_realizations}-{methods:08x}.npz"
        write_atomically(self._folder / name, content.getbuffer())

    def parts(self) -> Iterator[Table]:
        for path in sorted(self._folder.glob("chunk-*.npz")):
            try:
                with path.open("rb") as opened, np.load(opened, allow_pickle=False) as file:
                    stored = with_failures_at_each_snr(dict(file))
                    names = {"spectral_efficiency", *DIAGNOSTICS, *stored} - _PLACE_OF_PART
                    columns = {
                        name: stored[name].astype(column_of(name, stored[name]).dtype)
                        for name in sorted(names)
                    }
                    labels = file["labels"].tolist()
                    points = file["points"].tolist()
                    part = Table(labels, points, int(file["start"]), columns)
            except Exception as error:  # zipfile and NumPy raise many kinds
                message = f"{path} is damaged ({error}); its part is computed again"
                warnings.warn(message, SimulationWarning, stacklevel=2)
                continue
            yield part

    def clear(self) -> None:
        # The manifest goes first: without it, whatever is left counts for nothing.
        self._manifest.unlink(missing_ok=True)
        for pattern in ("chunk-*.npz", f".*{PARTIAL_SUFFIX}"):
            for path in self._folder.glob(pattern):
                path.unlink()
        with suppress(OSError):  # it may be absent, or hold someone else's files
            self._folder.rmdir()
