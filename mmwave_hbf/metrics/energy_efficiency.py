"""The rate over the power that the link consumes."""

import json
from operator import attrgetter
from typing import TYPE_CHECKING

from .._statistics import mean_and_ci95
from .metric import Metric

if TYPE_CHECKING:
    import xarray as xr


def _rate_per_watt(results: "xr.Dataset") -> "xr.DataArray":
    return results["spectral_efficiency"] / results["power_consumption"]


def _with_a_power_model(results: "xr.Dataset") -> dict[str, "xr.DataArray"]:
    if json.loads(results.attrs["scenario"])["power_model"] is None:
        return {}
    mean_rate = mean_and_ci95(results["spectral_efficiency"])[0]
    return {"energy_efficiency": mean_rate / results["power_consumption"]}


ENERGY_EFFICIENCY = Metric(
    name="energy_efficiency",
    label="Energy efficiency",
    unit="bit/s/Hz/W",
    kind="energy",
    of_results=_rate_per_watt,
    is_drawn=attrgetter("power_model"),
    scale="non_negative",
    summary=_with_a_power_model,
)
