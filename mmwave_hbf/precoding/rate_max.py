"""The method `rate_max`: it maximises the spectral efficiency itself, starting from ADMM-AO."""

from .._settings import Count, Index, NonNegative
from .optimize.downlink_rates import DownlinkRates
from .optimize.multi_user.view import uplink_view
from .optimize.objective import Objective, StoppingRule
from .optimize.precoder_search import PrecoderSearch
from .optimize.rate import best_rate_design
from .optimize.utility import Fairness, Weights, utility_of
from .problem import Problem, UplinkProblem, under_sum_power
from .results import Link
from .stages import Stages


def design_for_users(
    problem: Problem,
    *,
    waterfilling: bool = False,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 300,
    restarts: Index | None = None,
    weights: Weights = None,
    fairness: Fairness = "none",
) -> Link:
    """Stop when two steps of L-BFGS each gain less than ``tolerance`` of one user's share.

    ``restarts`` further starts are optimised too: by default none, but some on subarrays.
    """
    stop = StoppingRule(tolerance, max_iterations)
    utility = utility_of(problem, weights, fairness)
    link = best_rate_design(
        under_sum_power(problem), utility, stop, restarts=restarts, waterfilling=waterfilling
    )
    if problem._power is problem._sum_power:
        return link
    objective: Objective
    if isinstance(problem, UplinkProblem):
        objective = uplink_view(problem, utility).rates_behind(Stages())
    else:
        objective = DownlinkRates(problem, utility)
    return PrecoderSearch(problem, objective, stop, link).design()


def design_for_link(
    problem: Problem,
    *,
    waterfilling: bool = False,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 300,
    restarts: Index | None = None,
) -> Link:
    """One link has no users to weigh, and so lacks their options."""
    return design_for_users(
        problem,
        waterfilling=waterfilling,
        tolerance=tolerance,
        max_iterations=max_iterations,
        restarts=restarts,
    )
