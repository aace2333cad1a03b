"""A run's folder: holding it alone, carrying on from what it holds, and finishing it."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from .._errors import InputError, SimulationWarning
from .._files import FilesInUseError, noting_files_in_use
from .checkpoints import Checkpoints
from .dataset import to_table
from .files import RESULTS_FILE, load_results, save_results
from .identity import Identity
from .reuse import Reuse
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
        self._path = path
        self._results = path / RESULTS_FILE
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
            alike = not any(Reuse(manifest["identity"], identity).obstacles())
            manifest = manifest if manifest["replaces"] and alike else None
        replaces = overwrite or bool(manifest and manifest["replaces"])
        earlier_versions = []
        parts = []
        reused = []
        if manifest:
            reused.append(self._reuse(manifest["identity"], identity))
            earlier_versions.append(manifest["versions"])
            parts = [reused[0].moved(part) for part in self.checkpoints.parts()]
        if not replaces and self._results.exists():
            earlier = load_results(self._results)
            reused.append(self._reuse(json.loads(earlier.attrs["identity"]), identity))
            earlier_versions.append(json.loads(earlier.attrs["versions"]))
            table.insert(reused[-1].moved(to_table(earlier)))
        elif not (replaces or manifest) and (self._path / SUMMARY_FILE).exists():
            raise InputError(f"{self._path} holds another {SUMMARY_FILE}; {_WAYS_OUT}")
        _warn_of_stale_curves(reused)
        versions = _merged([*earlier_versions, versions])
        # The parts must always have the labels and the SNRs of the manifest.
        stay = bool(manifest) and reused[0].moves_nothing
        if not stay:
            self.checkpoints.clear()
        self.checkpoints.write_manifest(identity=identity, versions=versions, replaces=replaces)
        for part in (part for part in parts if part.labels and part.points):
            table.insert(part)
            if not stay:
                self.checkpoints.save(part)
        return versions

    def finish(self, dataset: "xr.Dataset") -> None:
        in_use: list[Path] = []
        with noting_files_in_use(in_use):
            save_results(dataset, self._results)
        with noting_files_in_use(in_use):
            write_summary(dataset, self._path / SUMMARY_FILE)
        if self._results not in in_use:
            self.checkpoints.clear()
        if in_use:
            raise FilesInUseError(in_use, dataset)

    def _reuse(self, earlier: Identity, now: Identity) -> Reuse:
        reuse = Reuse(earlier, now)
        if changes := list(reuse.obstacles()):
            raise InputError(
                f"{self._path} holds results of other settings ({'; '.join(changes)}); {_WAYS_OUT}"
            )
        return reuse


_WAYS_OUT = "choose another folder with --out, or replace them with --overwrite"


def _warn_of_stale_curves(reused: list[Reuse]) -> None:
    messages = []
    if edited := dict.fromkeys(label for each in reused for label in each.edited):
        messages.append(
            f"the plug-in of {', '.join(edited)} has changed; its curves are computed again"
        )
    if plugins := dict.fromkeys(name for each in reused for name in each.edited_plugins):
        messages.append(
            f"the plug-in of the {', '.join(plugins)} has changed; what depends on it is computed "
            "again"
        )
    if corrected := {label: why for each in reused for label, why in each.corrected.items()}:
        faults = "; ".join(sorted(set().union(*corrected.values())))
        messages.append(
            f"an earlier release computed {', '.join(corrected)}, and this one has corrected such "
            f"results ({faults}); those curves are computed again"
        )
    for message in messages:
        warnings.warn(message, SimulationWarning, stacklevel=3)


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
