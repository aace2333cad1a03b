"""The power constraints, by name. A new one needs only its line."""

from .constraint import PER_SUBCARRIER, TOTAL, PowerConstraint
from .per_antenna import PerAntenna

POWER_CONSTRAINTS: dict[str, PowerConstraint] = {
    "per_subcarrier": PER_SUBCARRIER,
    "total": TOTAL,
    "per_antenna": PerAntenna(),
}
