"""The rate over the power that the link consumes."""

import json
from operator import attrgetter
from typing import TYPE_CHECKING

from .metric import Metric

if TYPE_CHECKING:
    import xarray as xr


def _rate_per_watt(results: "xr.Dataset") -> "xr.DataArray":
    return results["spectral_efficiency"] / results["power_consumption"]


def _has_power_model(results: "xr.Dataset") -> bool:
    return json.loads(results.attrs["scenario"])["power_model"] is not None


ENERGY_EFFICIENCY = Metric(
    name="energy_efficiency",
    label="Energy efficiency",
    unit="bit/s/Hz/W",
    kind="energy",
    of_results=_rate_per_watt,
    is_drawn=attrgetter("power_model"),
    scale="non_negative",
    is_summarised=_has_power_model,
)
