"""The spectral efficiency, which with many users is their sum rate, and each user's own rate."""

from dataclasses import replace
from operator import attrgetter, methodcaller

from .._types import RealArray
from .metric import Evaluation, Metric, RunSettings, never


def _sum_rate(design: Evaluation) -> RealArray:
    # A running sum adds the users in one order, so no digit depends on the number of SNRs.
    return design.rates.cumsum(axis=0)[-1] if design.rates.ndim == 2 else design.rates


SPECTRAL_EFFICIENCY = Metric(
    name="spectral_efficiency",
    label="Spectral efficiency",
    label_for_users="Sum rate",
    unit="bit/s/Hz",
    kind="rate",
    of_design=_sum_rate,
    if_blocked=0,
    scale="non_negative",
)


def _rate_of_each_user(design: Evaluation) -> RealArray:
    return design.rates.T if design.rates.ndim == 2 else design.rates[:, None]


def _has_users(scenario: RunSettings) -> bool:
    return scenario.users is not None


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
    column="weakest_user_rate",
    of_users=methodcaller("min", "user"),
)


SLOT_RATE = replace(
    SPECTRAL_EFFICIENCY,
    name="slot_rate",
    kind="slots",
    per_slot=True,
    is_computed=attrgetter("mobility"),
    needs="mobility",
    is_summarised=never,
)
