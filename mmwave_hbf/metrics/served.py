"""Which users a design serves, in a run that selects among them."""

from typing import TYPE_CHECKING

import numpy as np

from .._statistics import mean_and_ci95
from .._types import RealArray
from .metric import Evaluation, Metric, RunSettings, never

if TYPE_CHECKING:
    import xarray as xr


def _served(design: Evaluation) -> RealArray:
    """Return 1 or 0, (n_snr, U). A method that does not select has 1 for every user."""
    served = design.link.served
    return np.ones((len(design.snr_db), design.scenario.users or 1)) * (
        1 if served is None else served
    )


def _selects(scenario: RunSettings) -> bool:
    return any(map(scenario.selects, scenario.methods))


def _mean_number(results: "xr.Dataset") -> dict[str, "xr.DataArray"]:
    return {"served_users": mean_and_ci95(results["served"].sum("user", min_count=1))[0]}


SERVED = Metric(
    name="served",
    label="Share of the users that are served",
    of_design=_served,
    per_user=True,
    if_blocked=0,
    is_computed=_selects,
    follows_methods=True,
    is_drawn=never,
    needs="select_users",
    scale="non_negative",
    summary=_mean_number,
)
