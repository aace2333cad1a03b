"""Whose turn it is, given what each user has received so far."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from .._types import Array, RealArray

SchedulerName = Literal["max_rate", "proportional_fair", "round_robin"]
_CREDIT = 1e-6  # in bit/s/Hz; it keeps the weight of a user who has had nothing finite


class Turn(NamedTuple):
    """By default, the selection takes the users with the highest sum rate."""

    priorities: RealArray | None = None  # (U,), by which the users' rates are weighted
    users: Array | None = None  # their ascending numbers, in place of a selection


def proportional_fair(number: int, received: RealArray, most: int) -> Turn:
    """Weight each user by 1 over its mean rate so far, which maximises Σ log(mean rate)."""
    return Turn(priorities=1 / (received + _CREDIT))


def round_robin(number: int, received: RealArray, most: int) -> Turn:
    return Turn(users=np.unique((number * most + np.arange(most)) % len(received)))


# Each takes the number of earlier turns, the sums (U,) of the users' rates over the earlier slots,
# and the most users to serve. None has no memory.
SCHEDULERS: dict[SchedulerName, Callable[[int, RealArray, int], Turn] | None] = {
    "max_rate": None,
    "proportional_fair": proportional_fair,
    "round_robin": round_robin,
}
ANY_USERS = Turn()
