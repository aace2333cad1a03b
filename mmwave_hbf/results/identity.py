"""What a run's numbers depend on, so that results of different settings never mix."""

import hashlib
import platform
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from .._errors import RunError
from .._files import file_version
from .._version import __version__
from ..channels.sionna.bridge import SionnaSource
from ..precoding.registry import find_method
from ..scenario.method_entry import MethodEntry
from ..scenario.plan import Plan, as_json_data
from .corrections import corrections

Identity = dict[str, Any]
_version_of = cache(version)


class InputFiles:
    """The files that a run reads, as they were when the run began."""

    def __init__(self, plan: Plan) -> None:
        sources: dict[Any, None] = dict.fromkeys(point.channel for point in plan.points)
        sources |= dict.fromkeys(point.csi for point in plan.points if point.csi)
        sources |= dict.fromkeys(point.sensing for point in plan.points if point.sensing)
        sources |= dict.fromkeys(
            end.pattern_file
            for point in plan.points
            for end in (point.tx, point.rx)
            if end.pattern_file
        )
        self._file_versions = {
            path: file_version(path) for source in sources for path in source.input_files()
        }
        books = {entry.codebook for point in plan.points for entry in point.methods}
        self._codebooks = {
            path: file_version(path) for book in books if book for path in book.files()
        }
        sections = dict.fromkeys(s for point in plan.points for s in point.plugin_sections)
        self._option_files = {p: file_version(p) for s in sections for p in s.option_files()}

    def digests(self) -> list[str]:
        return [_digest(path) for path in self._file_versions]

    def require_unchanged(self) -> None:
        for path, before in (self._file_versions | self._codebooks | self._option_files).items():
            if not path.exists() or file_version(path) != before:
                raise RunError(f"{path} changed during the run")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def identify(plan: Plan, files: InputFiles) -> Identity:
    first = plan.points[0]
    # Defaults stay out, so that a key added in a later version does not count as a change.
    settings = first.model_dump(
        exclude_defaults=True, exclude={"methods", "realizations", "intended", "figure", "metrics"}
    )
    own_files = {
        str(p) for file in first.channel.input_files() for p in (file, *file.parents[:2])
    }  # known by content, so they may move
    settings["channel"] = {k: v for k, v in settings["channel"].items() if str(v) not in own_files}
    settings["sweep"] = [[name, values.tolist()] for name, values in plan.coordinates.items()]
    settings["sweep"] += [
        [n, values.tolist()] for n, (_, values) in plan.following_coordinates.items()
    ]
    sections = [
        section
        for section in (first.csi, first.sensing, first.tx.pattern_file, first.rx.pattern_file)
        if section
    ]
    other_files = {str(file) for section in sections for file in section.input_files()}
    methods = {entry.label: find_method(entry.method) for entry in first.methods}
    return as_json_data(
        {
            "settings": {k: v for k, v in _flattened(settings) if str(v) not in other_files},
            "files": files.digests(),
            "methods": {
                entry.label: _without_defaults(entry) | _codebook_digests(plan, index)
                for index, entry in enumerate(first.methods)
            },
            "code": {label: method.code for label, method in methods.items() if method.code},
            "metrics": _optional_metrics(plan),
            "plugins": _plugins(plan),
            "corrections": corrections(plan),
            "chained": [label for label, method in methods.items() if method.warm_starts],
            "realizations": max(plan.counts),
        }
    )


def _optional_metrics(plan: Plan) -> dict[str, dict[str, Any]]:
    """Return the metrics that may come or go while the other settings stay."""
    listed = {entry.variable: entry.model_dump() for entry in plan.points[0].metrics}
    return listed | {m.name: {"metric": m.name} for m in plan.metrics if m.follows_methods}


def _plugins(plan: Plan) -> dict[str, dict[str, Any]]:
    """Return the digest of each user's function and its files, and the points that use it."""
    found: dict[str, dict[str, Any]] = {}
    digest_once = cache(_digest)
    for index, point in enumerate(plan.points):
        for section in point.plugin_sections:
            if code := section.plugin.code:
                name = f"{section.plugin.kind} {section.plugin.name}"
                entry = found.setdefault(name, {"code": {code: None}, "points": []})
                entry["code"] |= dict.fromkeys(map(digest_once, section.option_files()))
                entry["points"].append(index)
    return {name: entry | {"code": list(entry["code"])} for name, entry in found.items()}


def _codebook_digests(plan: Plan, index: int) -> dict[str, Any]:
    """Stand in for a method's codebook, so that its files count by their content."""
    books = dict.fromkeys(point.methods[index].codebook for point in plan.points)
    ends = [book.end(side) for book in filter(None, books) for side in ("tx", "rx")]
    described = [
        None
        if end is None
        else [_digest(end.path) if end.path else None, end.variable, *end.frame_keys.items()]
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


def _flattened(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, dict) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
