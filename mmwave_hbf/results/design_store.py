"""The designs of ``store_designs``: one .npz file for each method, point and part of the work."""

import io
import json
import warnings
import zlib
from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import SimulationWarning
from .._files import write_atomically
from .._fingerprint import fingerprint
from ..precoding.results import Beamformer, Link
from ..scenario.plan import Plan
from .identity import InputFiles, identify

# A design and its seconds, by the realization and the SNRs that it depends on.
Designs = dict[tuple[int, tuple[float, ...]], tuple[Link, float]]
_ENDS = ("precoder", "combiner")


class DesignStore:
    def __init__(self, folder: Path, plan: Plan, files: InputFiles) -> None:
        self._folder = folder
        self._plan = plan
        self._files = files
        self._names: dict[int, list[str]] = {}
        self._held: dict[str, list[tuple[range, Path]]] = {}
        for path in folder.glob("*-*-*-*.npz"):
            name, first, last = path.stem.split("-")[:3]
            if first.isdigit() and last.isdigit():
                self._held.setdefault(name, []).append((range(int(first), int(last) + 1), path))

    def _name(self, point: int, method: int) -> str:
        """Return a digest of all that the designs depend on, with the content of files and code."""
        if point not in self._names:
            scenario = self._plan.points[point]
            alone = identify(replace(self._plan, axes=[], points=[scenario]), self._files)
            plugins = [own for name, own in alone["plugins"].items() if name.split()[0] != "metric"]
            self._names[point] = [
                fingerprint(
                    scenario.channel_settings,
                    settings,
                    alone["files"],
                    plugins,
                    alone["methods"][entry.label].get("codebook"),
                    [alone[key].get(entry.label) for key in ("code", "csi_files", "corrections")],
                )
                for entry, settings in zip(
                    scenario.methods, self._plan.design_settings[point], strict=True
                )
            ]
        return self._names[point][method]

    def load(self, point: int, method: int, span: range) -> Designs:
        designs: Designs = {}
        for held, path in self._held.get(self._name(point, method), ()):
            if held.start < span.stop and span.start < held.stop:
                try:
                    designs |= _read(path, span)
                except Exception as error:  # zipfile and NumPy raise many kinds
                    message = f"{path} is damaged ({error}); its designs are made again"
                    warnings.warn(message, SimulationWarning, stacklevel=2)
        return designs

    def save(self, point: int, method: int, designs: Designs) -> None:
        data = io.BytesIO()

        def packed(owner: Any) -> dict[str, Any]:
            parts = {part.name: getattr(owner, part.name) for part in fields(owner)}
            for name, value in parts.items():
                if isinstance(value, Beamformer):
                    parts[name] = packed(value)
                elif isinstance(value, np.ndarray | np.generic):
                    parts[name] = {"at": data.tell(), "type": value.dtype.str, "shape": value.shape}
                    data.write(value.tobytes())
            return parts

        entries = [[*key, seconds, packed(link)] for key, (link, seconds) in designs.items()]
        index = json.dumps(entries, default=lambda value: np.asarray(value).tolist()).encode()
        content = io.BytesIO()
        np.savez(
            content, index=np.frombuffer(index, "u1"), data=np.frombuffer(data.getbuffer(), "u1")
        )
        first, last = min(designs)[0], max(designs)[0]
        snrs = zlib.crc32(repr([*designs]).encode())  # parts may differ only in them
        name = f"{self._name(point, method)}-{first}-{last}-{snrs:08x}"
        self._folder.mkdir(exist_ok=True)
        write_atomically(self._folder / f"{name}.npz", content.getbuffer())

    def clear(self, *, keeps_used: bool = False) -> None:
        """Remove the earlier runs' designs: all, or those that this plan has no use for."""
        used: Iterable[str] = ()
        if keeps_used and self._held:
            cells = np.ndindex(len(self._plan.points), len(self._plan.labels))
            used = {self._name(*cell) for cell in cells}
        for name in self._held.keys() - used:
            for _, path in self._held.pop(name):
                path.unlink(missing_ok=True)


def _read(path: Path, span: range) -> Designs:
    with path.open("rb") as opened, np.load(opened, allow_pickle=False) as file:
        entries, data = json.loads(file["index"].tobytes()), file["data"]

    def unpacked(name: str, value: Any) -> Any:
        if name in _ENDS:
            return Beamformer(**{key: unpacked(key, own) for key, own in value.items()})
        if isinstance(value, dict):
            return np.ndarray(value["shape"], value["type"], data, value["at"]).copy()[()]
        return tuple(value) if isinstance(value, list) else value

    return {
        (index, tuple(snrs)): (Link(**{k: unpacked(k, v) for k, v in link.items()}), seconds)
        for index, snrs, seconds, link in entries
        if index in span
    }
