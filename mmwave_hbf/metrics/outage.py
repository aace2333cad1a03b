"""The probability that the rate falls short of a target."""

import numpy as np

from .._settings import Positive
from .._types import BoolArray
from .outcome import MetricFunction, Outcome


def outage(outcome: Outcome, *, rate: Positive) -> BoolArray:
    """Return whether the link's rate, or each user's, is under ``rate`` in bit/s/Hz."""
    return np.asarray(outcome.rate < rate)


OUTAGE = MetricFunction(
    name="outage",
    function=outage,
    label="Outage probability",
    scale="non_negative",
    if_blocked=1,
    better="lower",
)
