"""Opening whatever can be run: a YAML file, a mapping, or an earlier run's results."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._types import PathLike
from ..results.files import load_results
from ..scenario.expansion import expand
from ..scenario.plan import Plan
from ..scenario.text.decoding import read_text
from ..scenario.text.mistakes import Mistake, Origin
from ..scenario.text.yaml_reader import parse_yaml

ScenarioSource = PathLike | Mapping[str, Any]


def load_plan(
    source: ScenarioSource, overrides: Mapping[str, Any] | None = None, *, local: bool = True
) -> Plan:
    """Read and validate a scenario; ``local`` says that this machine must hold the work too."""
    mistakes: list[Mistake] = []
    if isinstance(source, Mapping):
        origin = Origin("scenario")
        path = Path("scenario")
        document = source
    else:
        origin = Origin(str(source))
        path = Path(source)
        if path.suffix == ".nc":
            document = json.loads(load_results(path).attrs["scenario"])
        else:
            document = parse_yaml(read_text(path), origin, mistakes)
    return expand(document, overrides or {}, path.parent, origin, mistakes, local=local)
