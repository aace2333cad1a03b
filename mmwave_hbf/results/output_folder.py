"""A run's folder: holding it alone, carrying on from what it holds, and finishing it."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from .._errors import InputError, SimulationWarning
from .checkpoints import Checkpoints
from .dataset import to_table
from .files import RESULTS_FILE, load_results, save_results
from .identity import Identity, differences
from .summary import SUMMARY_FILE, write_summary
from .table import Table

if TYPE_CHECKING:
    import xarray as xr


@contextmanager
def locked(folder: Path) -> Iterator["OutputFolder"]:
    """Hold ``folder``. The system drops the lock with the process, so none is ever stale."""
    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"{folder} is in use by another run; wait, or choose another") from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot use {folder} as the output folder: {error.strerror}") from error
    try:
        yield OutputFolder(folder)
    finally:
        lock.release()


class OutputFolder:
    def __init__(self, path: Path) -> None:
        self._path, self._results = path, path / RESULTS_FILE
        self.checkpoints = Checkpoints(path / "checkpoint")

    def resume(
        self, table: Table, identity: Identity, versions: dict[str, str], *, overwrite: bool
    ) -> dict[str, str]:
        """Fill ``table`` with earlier work, and return the versions that all of it came from.

        With ``overwrite`` the old results are ignored, but stay until the new ones replace them.
        """
        try:
            manifest = self.checkpoints.read_manifest()
        except InputError:
            if not overwrite:
                raise
            manifest = None
        # A run that began with --overwrite carries on under the same command.
        if manifest and overwrite:
            alike = not any(differences(manifest["identity"], identity))
            manifest = manifest if manifest["replaces"] and alike else None
        replaces = overwrite or bool(manifest and manifest["replaces"])
        earlier_versions = []
        if manifest:
            self._require_same(manifest["identity"], identity)
            earlier_versions.append(manifest["versions"])
        if not replaces and self._results.exists():
            earlier = load_results(self._results)
            self._require_same(json.loads(earlier.attrs["identity"]), identity)
            earlier_versions.append(json.loads(earlier.attrs["versions"]))
            table.insert(to_table(earlier))
        elif not (replaces or manifest) and (self._path / SUMMARY_FILE).exists():
            raise InputError(f"{self._path} holds another {SUMMARY_FILE}; {_WAYS_OUT}")
        if manifest is None:
            self.checkpoints.clear()
        for part in self.checkpoints.parts():
            table.insert(part)
        versions = _merged([*earlier_versions, versions])
        self.checkpoints.write_manifest(identity=identity, versions=versions, replaces=replaces)
        return versions

    def finish(self, dataset: "xr.Dataset") -> None:
        save_results(dataset, self._results)
        write_summary(dataset, self._path / SUMMARY_FILE)
        self.checkpoints.clear()

    def _require_same(self, earlier: Identity, now: Identity) -> None:
        if changes := list(differences(earlier, now)):
            raise InputError(
                f"{self._path} holds results of other settings ({'; '.join(changes)}); {_WAYS_OUT}"
            )


_WAYS_OUT = "choose another folder with --out, or replace them with --overwrite"


def _merged(versions: list[dict[str, str]]) -> dict[str, str]:
    used: dict[str, dict[str, None]] = {}
    for name, listed in (item for record in versions for item in record.items()):
        used.setdefault(name, {}).update(dict.fromkeys(listed.split(", ")))
    merged = {name: ", ".join(numbers) for name, numbers in used.items()}
    if changed := [f"{name} {merged[name]}" for name, numbers in used.items() if len(numbers) > 1]:
        warnings.warn(
            f"these results come from several versions ({'; '.join(changed)}), which may differ "
            "in their numbers; --overwrite computes them all afresh",
            SimulationWarning,
            stacklevel=2,
        )
    return merged
