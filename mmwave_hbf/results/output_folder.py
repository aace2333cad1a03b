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
from ..scenario.plan import Plan
from .checkpoints import Checkpoints
from .dataset import to_table
from .design_store import DesignStore
from .files import RESULTS_FILE, following_keys, load_results, save_results
from .identity import Identity, InputFiles
from .reuse import Reuse
from .summary import SUMMARY_FILE, write_summary
from .table import Table

if TYPE_CHECKING:
    import xarray as xr


@contextmanager
def locked(folder: Path, plan: Plan, files: InputFiles) -> Iterator["OutputFolder"]:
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
        yield OutputFolder(folder, plan, files)
    finally:
        lock.release()


class OutputFolder:
    def __init__(self, path: Path, plan: Plan, files: InputFiles) -> None:
        self._plan = plan
        self._files = files
        self._path = path
        self._results = path / RESULTS_FILE
        self.checkpoints = Checkpoints(path / "checkpoint")
        self.designs = DesignStore(path / "designs", plan, files)
        self.notes: list[str] = []  # on the work that must be done again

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
            begun = _with_followers(manifest["identity"], identity)
            alike = begun and not Reuse(begun, self._plan, self._files).obstacles
            manifest = manifest if manifest["replaces"] and alike else None
        if overwrite and not manifest:
            self.designs.clear()
        replaces = overwrite or bool(manifest and manifest["replaces"])
        earlier_versions = []
        parts = []
        reused = []
        # The parts must always have the labels, the points and the SNRs of the manifest.
        stays = manifest and manifest["identity"] == identity
        if manifest:
            earlier_versions.append(manifest["versions"])
            parts = list(self.checkpoints.parts())
        if manifest and not stays:
            reused.append(self._reuse(_with_followers(manifest["identity"], identity)))
            parts = [moved for part in parts for moved in reused[0].moved(part)]
        if not replaces and self._results.exists():
            earlier = load_results(self._results)
            followers = {key: earlier[key].dims[0] for key in following_keys(earlier)}
            begun = json.loads(earlier.attrs["identity"]) | {"followers": followers}
            reused.append(self._reuse(begun))
            earlier_versions.append(json.loads(earlier.attrs["versions"]))
            for part in reused[-1].moved(to_table(earlier)):
                table.insert(part)
        elif not (replaces or manifest) and (self._path / SUMMARY_FILE).exists():
            raise InputError(f"{self._path} holds another {SUMMARY_FILE}; {_WAYS_OUT}")
        _warn_of_stale_curves(reused)
        self.notes = list(dict.fromkeys(_repeated_work(reused, self._plan)))
        versions = _merged([*earlier_versions, versions])
        self.checkpoints.write_manifest(
            None if stays else parts, identity=identity, versions=versions, replaces=replaces
        )
        for part in parts:
            table.insert(part)
        return versions

    def finish(self, dataset: "xr.Dataset") -> None:
        in_use: list[Path] = []
        with noting_files_in_use(in_use):
            save_results(dataset, self._results)
        with noting_files_in_use(in_use):
            write_summary(dataset, self._path / SUMMARY_FILE)
        if self._results not in in_use:
            self.checkpoints.clear()
            self.designs.clear(keeps_used=True)
        if in_use:
            raise FilesInUseError(in_use, dataset)

    def _reuse(self, earlier: Identity | None) -> Reuse:
        reuse = earlier and Reuse(earlier, self._plan, self._files)
        if not reuse or reuse.obstacles:
            changes = "; ".join(reuse.obstacles) if reuse else _UNFINISHED
            raise InputError(
                f"{self._path} holds results of other settings ({changes}); {_WAYS_OUT}"
            )
        return reuse


_WAYS_OUT = "choose another folder with --out, or replace them with --overwrite"
_UNFINISHED = "an earlier release left its sweep unfinished, which must end before it can change"


def _with_followers(begun: Identity, now: Identity) -> Identity | None:
    """Before 1.3, a manifest did not say which swept keys move together."""
    if "followers" in begun or len(sweep := begun["settings"]["sweep"]) < 2:
        return {"followers": {}} | begun
    return begun | {"followers": now["followers"]} if sweep == now["settings"]["sweep"] else None


def _repeated_work(reused: list[Reuse], plan: Plan) -> Iterator[str]:
    for cause, labels in (item for each in reused for item in each.repeated.items()):
        if "snr_db" in cause:
            yield f"note: {', '.join(labels)} must design again, because {cause}"
        elif not plan.points[0].store_designs:
            yield (
                f"note: {', '.join(labels)} must design again, because {cause}; with "
                "store_designs: true, a later metric needs no new design"
            )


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
