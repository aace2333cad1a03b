"""Opening whatever can be run: a YAML file, a mapping, or an earlier run's results."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._spellings import fold
from .._types import PathLike
from ..results.files import load_results
from ..scenario.expansion import expand
from ..scenario.overrides import lookup
from ..scenario.plan import Plan
from ..scenario.sections.mobility import Timing
from ..scenario.text.decoding import read_text
from ..scenario.text.mistakes import Mistake, Origin
from ..scenario.text.yaml_reader import parse_yaml

ScenarioSource = PathLike | Mapping[str, Any]


def load_plan(
    source: ScenarioSource, overrides: Mapping[str, Any] | None = None, *, local: bool = True
) -> Plan:
    """Read and validate a scenario; ``local`` says that this machine must hold the work too."""
    document, folder, origin, mistakes = _read(source)
    return expand(document, overrides or {}, folder, origin, mistakes, local=local)


def load_channel_plan(
    source: ScenarioSource, overrides: Mapping[str, Any] | None
) -> tuple[Plan, list[str]]:
    """Read a scenario without its methods and metrics, whose code need then not be loaded.

    Also return the keys that it sweeps, with those that ``overrides`` fixes.
    """
    document, folder, origin, mistakes = _read(source)
    changes: dict[str, Any] = {"methods": ["digital"], "metrics": []}
    changes |= {"figure": None, "max_served": None}  # these may refer to the methods or metrics
    changes["scheduler"] = None
    if isinstance(document, Mapping) and lookup(document, "mobility"):
        changes |= {f"mobility.{key}": field.default for key, field in Timing.model_fields.items()}
    sweep = lookup(document, "sweep") if isinstance(document, Mapping) else None
    swept = []
    if isinstance(sweep, Mapping):
        changes["sweep"] = {key: sweep[key] for key in sweep if not _is_of_designs(key)}
        swept = [key.strip("_") for keys in changes["sweep"] for key in fold(keys).split(",")]
    changes |= {key: value for key, value in (overrides or {}).items() if not _is_of_designs(key)}
    return expand(document, changes, folder, origin, mistakes, local=True), swept


def _is_of_designs(key: str) -> bool:
    """Whether a key, or all of several that move together, belong to a method or a metric."""
    parts = (part.strip("_").removeprefix("mobility.") for part in fold(key).split(","))
    firsts = {part.partition(".")[0] for part in parts}
    return firsts <= {"methods", "metrics", "scheduler", *Timing.model_fields}


def _read(source: ScenarioSource) -> tuple[Any, Path, Origin, list[Mistake]]:
    """Return the document, its folder, where its keys stand, and the mistakes in its text."""
    mistakes: list[Mistake] = []
    if isinstance(source, Mapping):
        return source, Path(), Origin("scenario"), mistakes
    origin = Origin(str(source))
    path = Path(source)
    if path.suffix == ".nc":
        document = json.loads(load_results(path).attrs["scenario"])
    else:
        document = parse_yaml(read_text(path), origin, mistakes)
    return document, path.parent, origin, mistakes
