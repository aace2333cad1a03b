"""The spectral efficiency, which with many users is their sum rate, and each user's own rate."""

from dataclasses import replace
from operator import attrgetter
from typing import TYPE_CHECKING

from .._statistics import mean_and_ci95
from .._types import RealArray
from .metric import Evaluation, Metric, RunSettings

if TYPE_CHECKING:
    import xarray as xr


def _sum_rate(design: Evaluation) -> RealArray:
    # A running sum adds the users in one order, so no digit depends on the number of SNRs.
    return design.rates.cumsum(axis=0)[-1] if design.rates.ndim == 2 else design.rates


def _mean_and_interval(results: "xr.Dataset") -> dict[str, "xr.DataArray"]:
    rates = results["spectral_efficiency"]
    mean, ci95 = mean_and_ci95(rates)
    return {"spectral_efficiency": mean, "ci95": ci95, "realizations": rates.count("realization")}


SPECTRAL_EFFICIENCY = Metric(
    name="spectral_efficiency",
    label="Spectral efficiency",
    label_for_users="Sum rate",
    unit="bit/s/Hz",
    kind="rate",
    of_design=_sum_rate,
    if_blocked=0,
    scale="non_negative",
    summary=_mean_and_interval,
)


def _rate_of_each_user(design: Evaluation) -> RealArray:
    return design.rates.T if design.rates.ndim == 2 else design.rates[:, None]


def _has_users(scenario: RunSettings) -> bool:
    return scenario.users is not None


def _weakest_user(results: "xr.Dataset") -> dict[str, "xr.DataArray"]:
    return {"weakest_user_rate": mean_and_ci95(results["user_rate"].min("user"))[0]}


USER_RATE = Metric(
    name="user_rate",
    label="Rate of one user",
    unit="bit/s/Hz",
    of_design=_rate_of_each_user,
    per_user=True,
    if_blocked=0,
    is_computed=_has_users,
    needs="users",
    scale="non_negative",
    figure="user_rate_cdf",
    summary=_weakest_user,
)


def _no_columns(results: "xr.Dataset") -> dict[str, "xr.DataArray"]:
    return {}


SLOT_RATE = replace(
    SPECTRAL_EFFICIENCY,
    name="slot_rate",
    kind="slots",
    per_slot=True,
    is_computed=attrgetter("mobility"),
    needs="mobility",
    summary=_no_columns,
)
