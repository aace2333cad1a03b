"""Designing one realization of a finished run again, to look inside it."""

import json
import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import whole_number
from ..precoding.optimize.maximize import recording_histories
from ..precoding.results import Link
from ..scenario.keys import Scenario
from .drawing import DrawnChannel, gain_to_normalize_by
from .loading import load_plan
from .scoring import Job, designs

if TYPE_CHECKING:
    import xarray as xr


def design_again(results: "xr.Dataset", realization: int) -> tuple[dict[str, Link], Scenario]:
    """Return each method's design, and the settings, for results cut to one point and SNR."""
    plan = load_plan(_without_metrics(json.loads(results.attrs["scenario"])))
    position = [
        list(values).index(results[name].item()) for name, values in plan.coordinates.items()
    ]
    shape = [len(values) for values in plan.coordinates.values()]
    point = plan.points[int(np.ravel_multi_index(position, shape)) if shape else 0]
    index = whole_number("realization", realization, least=0, most=point.n_realizations - 1)
    channel = DrawnChannel(point, index, gain_to_normalize_by(point, plan.reporter))
    links = {}
    for entry in point.methods:
        if entry.label in results["method"]:
            configured = point.configured(entry)
            if isinstance(configured.options.get("history"), bool):
                configured = replace(configured, options=configured.options | {"history": True})
            job = Job(configured, entry.design_snr_db, entry.codebook)
            snr_db = np.array([results["snr_db"].item()])
            with recording_histories():
                (design,) = next(designs(job, point.for_method(entry), [channel], snr_db))
            links[str(entry.label)] = design.link
    return links, point


def _without_metrics(scenario: dict[str, Any]) -> dict[str, Any]:
    """No design depends on a metric, so its plug-in need not be loaded."""
    sweep = scenario.get("sweep", {})
    of_metrics = [key for key in sweep if re.search(r"(^|, )metrics\.", key)]
    if any("," in key for key in of_metrics):  # it moves together with other keys
        return scenario
    kept = {key: values for key, values in sweep.items() if key not in of_metrics}
    return scenario | {"metrics": [], "figure": None, "sweep": kept}
