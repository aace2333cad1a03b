"""The method `power_min`: the least power that gives each user its SINR."""

from .._settings import Count, Index, NonNegative
from .optimize.objective import StoppingRule
from .optimize.sinr_targets import SinrTargets, least_power_design, linear_targets
from .problem import Problem
from .results import Link


def design_power_min(
    problem: Problem,
    *,
    sinr_db: SinrTargets,
    tolerance: NonNegative = 3e-4,
    max_iterations: Count = 300,
    restarts: Index | None = None,
) -> Link:
    """Each of a user's streams gets its target on every subcarrier, behind the MMSE equaliser."""
    stop = StoppingRule(tolerance, max_iterations)
    return least_power_design(problem, linear_targets(problem, sinr_db), stop, restarts)


def design_power_min_digital(
    problem: Problem,
    *,
    sinr_db: SinrTargets,
    tolerance: NonNegative = 1e-7,
    max_iterations: Count = 1000,
) -> Link:
    stop = StoppingRule(tolerance, max_iterations)
    return least_power_design(problem, linear_targets(problem, sinr_db), stop)
