"""The power constraints, by name. A new one needs only its line."""

from .constraint import PER_SUBCARRIER, TOTAL, PowerConstraint, SumPower

SUM_POWERS: dict[str, SumPower] = {"per_subcarrier": PER_SUBCARRIER, "total": TOTAL}
POWER_CONSTRAINTS: dict[str, PowerConstraint] = {**SUM_POWERS}
