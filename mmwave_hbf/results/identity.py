"""What a run's numbers depend on, so that results of different settings never mix."""

import hashlib
import platform
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from .._errors import RunError
from .._files import file_version
from .._settings import Settings
from .._version import __version__
from ..channels.sionna.bridge import SionnaSource
from ..precoding.registry import find_method
from ..scenario.keys import Scenario
from ..scenario.method_entry import MethodEntry
from ..scenario.plan import Plan, as_json_data
from .corrections import corrections

Identity = dict[str, Any]
_version_of = cache(version)


class InputFiles:
    """The files that a run reads, as they were when the run began."""

    def __init__(self, plan: Plan) -> None:
        entries = [entry for point in plan.points for entry in point.methods]
        books = dict.fromkeys(entry.codebook for entry in entries if entry.codebook)
        sections = dict.fromkeys(s for point in plan.points for s in point.all_plugin_sections)
        paths = [
            *_shared_files(plan.points),
            *(path for entry in entries if entry.csi for path in entry.csi.input_files()),
            *(path for book in books for path in book.files()),
            *(path for section in sections for path in section.option_files()),
        ]
        self._versions = {path: file_version(path) for path in dict.fromkeys(paths)}

    def digests(self, paths: Iterable[Path]) -> list[str]:
        return [_digest(path, self._versions[path]) for path in dict.fromkeys(paths)]

    def require_unchanged(self) -> None:
        for path, before in self._versions.items():
            if not path.exists() or file_version(path) != before:
                raise RunError(f"{path} changed during the run")


def _shared_files(points: Sequence[Scenario]) -> list[Path]:
    sources: dict[Any, None] = dict.fromkeys(point.channel for point in points)
    sources |= dict.fromkeys(point.csi for point in points)
    sources |= dict.fromkeys(point.sensing for point in points)
    sources |= dict.fromkeys(end.pattern_file for point in points for end in (point.tx, point.rx))
    return [path for source in sources if source for path in source.input_files()]


@lru_cache(maxsize=1024)
def _digest(path: Path, version: object) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def identify(plan: Plan, files: InputFiles) -> Identity:
    points = plan.points
    followers = plan.following_coordinates
    swept = plan.coordinates | {name: values for name, (_, values) in followers.items()}
    labels = dict(enumerate(plan.labels))
    code = {label: _code_of_method(points, index, files) for index, label in labels.items()}
    own_csi = {label: [p.methods[index].csi for p in points] for index, label in labels.items()}
    return as_json_data(
        {
            "settings": point_settings(points[0]) | {"sweep": list(swept.items())},
            "followers": {name: leader for name, (leader, _) in followers.items()},
            "files": files.digests(_shared_files(points)),
            "methods": {label: method_keys(points, index) for index, label in labels.items()},
            "csi_files": {
                label: digests
                for label, own in own_csi.items()
                if (digests := files.digests(p for csi in own if csi for p in csi.input_files()))
            },
            "code": {label: own for label, own in code.items() if own},
            "metrics": _optional_metrics(plan),
            "plugins": _plugins(plan, files),
            "corrections": corrections(plan),
            "realizations": max(plan.counts),
        }
    )


def point_settings(point: Scenario) -> dict[str, Any]:
    """Return by dotted key what all methods share. Files are known by content, so they may move."""
    # Defaults stay out, so that a key added in a later version does not count as a change.
    apart = {"methods", "realizations", "intended", "figure", "metrics", "store_designs"}
    settings = point.model_dump(exclude_defaults=True, exclude=apart)
    own_files = {str(p) for file in point.channel.input_files() for p in (file, *file.parents[:2])}
    settings["channel"] = {k: v for k, v in settings["channel"].items() if str(v) not in own_files}
    other_files = set(map(str, _shared_files([point])))
    return as_json_data({k: v for k, v in flattened(settings) if str(v) not in other_files})


def method_keys(points: Sequence[Scenario], index: int) -> dict[str, Any]:
    keys = _without_defaults(points[0].methods[index]) | _codebook_digests(points, index)
    if keys.get("csi") and isinstance(keys["csi"], Settings):
        keys["csi"] = keys["csi"].model_dump(exclude_defaults=True)
    return as_json_data(keys)


def _code_of_method(points: Sequence[Scenario], index: int, files: InputFiles) -> str:
    """Return the digest of a method's plug-in, with those of the users' functions that it names."""
    sections = (s for point in points for s in point.plugin_sections_of(point.methods[index]))
    digests = [find_method(points[0].methods[index].method).code]
    for section in dict.fromkeys(section for section in sections if section.plugin.code):
        digests += [section.plugin.code, *files.digests(section.option_files())]
    return " ".join(dict.fromkeys(digests))


def _optional_metrics(plan: Plan) -> dict[str, dict[str, Any]]:
    """Return the metrics that may come or go while the other settings stay."""
    listed = {entry.variable: entry.model_dump() for entry in plan.points[0].metrics}
    return listed | {m.name: {"metric": m.name} for m in plan.metrics if m.follows_methods}


def _plugins(plan: Plan, files: InputFiles) -> dict[str, dict[str, Any]]:
    """Return the digest of each user's function and its files, and the points that use it."""
    found: dict[str, dict[str, Any]] = {}
    for index, point in enumerate(plan.points):
        for section in point.plugin_sections:
            if code := section.plugin.code:
                name = f"{section.plugin.kind} {section.plugin.name}"
                entry = found.setdefault(name, {"code": {code: None}, "points": []})
                entry["code"] |= dict.fromkeys(files.digests(section.option_files()))
                entry["points"].append(index)
    return {name: entry | {"code": list(entry["code"])} for name, entry in found.items()}


def _codebook_digests(points: Sequence[Scenario], index: int) -> dict[str, Any]:
    """Stand in for a method's codebook, so that its files count by their content."""
    books = dict.fromkeys(point.methods[index].codebook for point in points)
    ends = [book.end(side) for book in filter(None, books) for side in ("tx", "rx")]
    described = [
        None
        if end is None
        else [
            _digest(end.path, file_version(end.path)) if end.path else None,
            end.variable,
            *end.frame_keys.items(),
        ]
        for end in ends
    ]
    return {"codebook": described} if described else {}


def _without_defaults(entry: MethodEntry) -> dict[str, Any]:
    method = find_method(entry.method)
    fields = method.options.model_fields
    defaults = {name: field.default for name, field in fields.items()}
    return {
        key: value
        for key, value in entry.written().items()
        # A user's defaults carry no promise to stay as they are.
        if key not in defaults
        or key in entry.model_fields_set
        or not method.is_built_in
        or value != defaults[key]
    }


def library_versions(plan: Plan) -> dict[str, str]:
    names = ["numpy", "scipy", "numba", "xarray"]
    if any(isinstance(point.channel, SionnaSource) for point in plan.points):
        names += ["sionna", "sionna-rt", "torch"]
    versions = {"mmwave-hbf": __version__, "python": platform.python_version()}
    for name in names:
        with suppress(PackageNotFoundError):
            versions[name] = _version_of(name)
    return versions


def flattened(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
