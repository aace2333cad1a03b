"""The finished parts of an unfinished run: a manifest, and one .npz file for each part."""

import io
import json
import warnings
import zlib
from collections.abc import Iterable, Iterator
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
        self._generation = 0  # the parts that go with the manifest have it in their names

    @property
    def _stem(self) -> str:
        return f"chunk{self._generation or ''}"

    def read_manifest(self) -> dict[str, Any] | None:
        if not self._manifest.exists():
            return None
        try:
            manifest = dict(json.loads(self._manifest.read_bytes()))
        except (TypeError, ValueError) as error:
            raise InputError(f"{self._manifest} is damaged: {error}") from error
        require_known_format(manifest.get("format_version"), self._manifest)
        self._generation = manifest.get("generation", 0)
        return manifest

    def write_manifest(self, parts: Iterable[Table] | None, **content: Any) -> None:
        """``parts`` replace the earlier ones, which count until the new manifest is in place."""
        self._folder.mkdir(exist_ok=True)
        if parts is not None:
            self._generation += self._manifest.exists()
            self._remove(f"{self._stem}-*.npz")
            for part in parts:
                self.save(part)
        manifest = {"format_version": FORMAT_VERSION, "generation": self._generation, **content}
        write_atomically(self._manifest, json.dumps(manifest, indent=1).encode())
        self._remove("chunk*-*.npz", unless=f"{self._stem}-")

    def _remove(self, pattern: str, unless: str = "/") -> None:
        for path in self._folder.glob(pattern):
            if not path.name.startswith(unless):
                path.unlink()

    def save(self, part: Table) -> None:
        arrays: dict[str, Any] = {
            name: values.astype(str) if values.dtype == object else values
            for name, values in part.columns.items()
        }
        content = io.BytesIO()
        np.savez(content, labels=part.labels, points=part.points, start=part.start, **arrays)
        gaps = ~part.known()  # parts may differ only in their SNRs
        methods = zlib.crc32(json.dumps([part.labels, part.points]).encode() + gaps.tobytes())
        name = f"{self._stem}-{part.points[0]}-{part.start}-{part.n_realizations}-{methods:08x}.npz"
        write_atomically(self._folder / name, content.getbuffer())

    def parts(self) -> Iterator[Table]:
        for path in sorted(self._folder.glob(f"{self._stem}-*.npz")):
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
        self._remove("chunk*-*.npz")
        self._remove(f".*{PARTIAL_SUFFIX}")
        with suppress(OSError):  # it may be absent, or hold someone else's files
            self._folder.rmdir()
