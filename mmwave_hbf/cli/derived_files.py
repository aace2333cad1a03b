"""A run folder's record of the figures and tables made from its results, to keep them current."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._files import write_atomically

RECORD_FILE = ".derived.json"


class DerivedFiles:
    """For each file: the command that made it, its digest, and whether a run has followed."""

    def __init__(self, run: Path) -> None:
        self._folder = (run if run.is_dir() else run.parent).resolve()
        self._entries: dict[str, dict[str, Any]] = {}
        with suppress(
            OSError, ValueError, AttributeError
        ):  # without it, files are just not renewed
            stored = json.loads((self._folder / RECORD_FILE).read_bytes())
            self._entries = {k: v for k, v in stored.items() if v.keys() >= {"call", "digest"}}

    def remember(self, files: list[Path], call: dict[str, Any], *, by_run: bool = False) -> None:
        for file in files:
            entry = {"call": call, "digest": _digest(file), "run_since": by_run}
            self._entries.pop(self._name(file), None)  # the newest comes last
            self._entries[self._name(file)] = entry
        self._save()

    def may_replace(self, file: Path) -> bool:
        """Return whether we wrote the file before the last run, and nobody has changed it."""
        entry = self._entries.get(self._name(file), {})
        return bool(entry.get("run_since")) and entry["digest"] == _digest(file)

    def call_of(self, file: Path) -> dict[str, Any]:
        """Return the call that made a file, if nobody has changed it since."""
        entry = self._entries.get(self._name(file))
        return entry["call"] if entry and entry["digest"] == _digest(file) else {}

    def labels_of_figure(self, kind: str) -> dict[str, str]:
        """Return what ``--label`` gave the newest figure of this kind."""
        calls = [entry["call"] for entry in self._entries.values()]
        drawn = [call for call in calls if call["command"] == "plot" and call["request"][0] == kind]
        return drawn[-1]["flags"].get("labels", {}) if drawn else {}

    def after_run(self) -> Iterator[tuple[Path, dict[str, Any] | None]]:
        """Yield each file that is still there, with its call if it is ours to write again."""
        self._entries = {
            name: entry | {"run_since": True}
            for name, entry in self._entries.items()
            if (self._folder / name).is_file()
        }
        self._save()
        for name, entry in list(self._entries.items()):
            file = self._folder / name
            is_inside = file.resolve().is_relative_to(self._folder)
            yield Path(name), entry["call"] if is_inside and self.may_replace(file) else None

    def _name(self, file: Path) -> str:
        whole = file.resolve()
        return str(whole.relative_to(self._folder) if whole.is_relative_to(self._folder) else whole)

    def _save(self) -> None:
        record = self._folder / RECORD_FILE
        with suppress(OSError):  # results may lie in a folder that cannot be written
            if self._entries or record.exists():
                write_atomically(record, json.dumps(self._entries, indent=1).encode())


def _digest(file: Path) -> str | None:
    try:
        return hashlib.sha256(file.read_bytes()).hexdigest()
    except OSError:  # it is gone, or another program holds it
        return None
