"""The table of metrics, in the order of the summary's columns."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from .bit_error_rate import BIT_ERROR_RATE
from .energy_efficiency import ENERGY_EFFICIENCY
from .metric import Metric
from .nmse import NMSE
from .rate import SPECTRAL_EFFICIENCY, USER_RATE

if TYPE_CHECKING:
    import xarray as xr

    from ..scenario.keys import Scenario

METRICS = {
    metric.name: metric
    for metric in (
        SPECTRAL_EFFICIENCY,
        ENERGY_EFFICIENCY,
        USER_RATE,
        BIT_ERROR_RATE,
        NMSE,
    )
}


def metrics_of_run(points: Iterable["Scenario"]) -> list[Metric]:
    """Return the metrics that a run computes at any of its points."""
    points = list(points)
    return [metric for metric in METRICS.values() if any(map(metric.is_computed, points))]


def metrics_in(results: "xr.Dataset") -> list[Metric]:
    """Return the metrics whose variables a run's results hold."""
    return [metric for metric in METRICS.values() if metric.name in results]
