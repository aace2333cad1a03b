"""The table of metrics, in the order of the summary's columns."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from .._spellings import fold
from .bit_error_rate import BIT_ERROR_RATE
from .energy_efficiency import ENERGY_EFFICIENCY
from .functions import METRIC_FUNCTIONS
from .metric import Metric, RunSettings
from .nmse import METHOD_NMSE, NMSE
from .radiated_power import FEASIBLE, RADIATED_POWER
from .rate import SLOT_RATE, SPECTRAL_EFFICIENCY, USER_RATE
from .served import SERVED

if TYPE_CHECKING:
    import xarray as xr

METRICS = {
    metric.name: metric
    for metric in (
        SPECTRAL_EFFICIENCY,
        ENERGY_EFFICIENCY,
        USER_RATE,
        SLOT_RATE,
        SERVED,
        RADIATED_POWER,
        FEASIBLE,
        BIT_ERROR_RATE,
        NMSE,
        METHOD_NMSE,
    )
}


def metrics_of_run(points: Sequence[RunSettings]) -> list[Metric]:
    """Return the metrics that a run computes at any of its points."""
    implied = [metric for metric in METRICS.values() if any(map(metric.is_computed, points))]
    listed = [entry.plugin.as_metric(entry.variable) for entry in points[0].metrics]
    has_band = any(point.bandwidth_hz for point in points)
    in_mbps = [metric.in_mbps for metric in listed if metric.per_hertz and has_band]
    return [apart_from(listed, metric) for metric in implied] + listed + in_mbps


def apart_from(listed: Iterable[Metric], ours: Metric) -> Metric:
    """Rename one of ours whose name a user's older metric has, which keeps it."""
    is_taken = any(metric.is_listed and metric.name == ours.name for metric in listed)
    return replace(ours, name=f"_{ours.name}") if is_taken else ours


def described(metrics: Iterable[Metric]) -> str:
    """Return what results must store of the listed metrics, to be drawn without their code."""
    keys = ("name", "label", "unit", "scale", "per_hertz", "per_subcarrier", "better")
    listed = [metric for metric in metrics if metric.is_listed]
    return json.dumps([{key: getattr(metric, key) for key in keys} for metric in listed])


def metrics_in(results: "xr.Dataset") -> list[Metric]:
    """Return the metrics whose variables a run's results hold."""
    stored = json.loads(results.attrs.get("metrics", "[]"))
    entries = json.loads(results.attrs.get("identity", "{}")).get("metrics", {})
    listed = []
    for keys in stored:
        # Before 1.3, the results did not say which values are better.
        ours = METRIC_FUNCTIONS.built_in.get(entries.get(keys["name"], {}).get("metric"))
        keys = {"better": ours.better if ours else "higher"} | keys
        listed.append(Metric(**keys, may_be_per_user=not keys.get("per_subcarrier")))
    implied = [apart_from(listed, metric) for metric in METRICS.values()]
    in_mbps = [metric.in_mbps for metric in listed if metric.per_hertz]
    return [metric for metric in (*implied, *listed, *in_mbps) if metric.name in results]


def find_metric(word: str, runs: Iterable["xr.Dataset"]) -> Metric | None:
    """Return the metric that has this name or short word, among ours and those of the runs."""
    for metric in (*(m for run in runs for m in metrics_in(run)), *METRICS.values()):
        if fold(word) in (metric.name, metric.kind or None):
            return metric
    return None
