"""Which users a design serves, in a run that selects among them."""

from operator import methodcaller

import numpy as np

from .._types import RealArray
from .metric import Evaluation, Metric, RunSettings, never


def _served(design: Evaluation) -> RealArray:
    """Return 1 or 0, (n_snr, U). A method that does not select has 1 for every user."""
    served = design.link.served
    return np.ones((len(design.snr_db), design.scenario.users or 1)) * (
        1 if served is None else served
    )


def _selects(scenario: RunSettings) -> bool:
    return any(map(scenario.selects, scenario.methods))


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
    column="served_users",
    of_users=methodcaller("sum", "user", min_count=1),
    usual=1,
)
