"""The method `rate_max`: it maximises the spectral efficiency itself, starting from ADMM-AO."""

from dataclasses import replace

from .._settings import Count, Index, NonNegative
from .optimize.maximize import recording_histories
from .optimize.objective import StoppingRule
from .optimize.precoder_search import design_for_rate
from .optimize.utility import Fairness, Weights, utility_of
from .problem import Problem, with_ideal_converters
from .results import Link


def design_for_users(
    problem: Problem,
    *,
    waterfilling: bool = False,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 300,
    restarts: Index | None = None,
    ignore_converters: bool = False,
    history: bool = False,
    weights: Weights = None,
    fairness: Fairness = "none",
) -> Link:
    """Stop when two steps of L-BFGS each gain less than ``tolerance`` of one user's share.

    ``restarts`` further starts are optimised too: by default none, but some on subarrays.
    """
    with recording_histories(history):
        link = design_for_rate(
            with_ideal_converters(problem) if ignore_converters else problem,
            utility_of(problem, weights, fairness),
            StoppingRule(tolerance, max_iterations),
            restarts=restarts,
            waterfilling=waterfilling,
        )
    if link.precoder.history is None or weights is not None or fairness != "none":
        return link
    return replace(link, precoder=replace(link.precoder, objective="Rate (bit/s/Hz)"))


def design_for_link(
    problem: Problem,
    *,
    waterfilling: bool = False,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 300,
    restarts: Index | None = None,
    ignore_converters: bool = False,
    history: bool = False,
) -> Link:
    """One link has no users to weigh, and so lacks their options."""
    return design_for_users(
        problem,
        waterfilling=waterfilling,
        tolerance=tolerance,
        max_iterations=max_iterations,
        restarts=restarts,
        ignore_converters=ignore_converters,
        history=history,
    )
