"""ADMM-AO at both ends of a link.

It stands apart from `fit`, whose callers then do not wait for pydantic to load.
"""

from ..._settings import Count, NonNegative, Positive
from ..problem import Problem, fit_both_ends
from ..results import Link
from .fit import Tuning, fit_admm_ao


def design_admm_ao(
    problem: Problem,
    *,
    mu: Positive | None = Tuning.mu,
    inner_steps: Count = Tuning.inner_steps,
    tolerance: NonNegative = Tuning.tolerance,
    max_iterations: Count = Tuning.max_iterations,
    history: bool = False,
) -> Link:
    tuning = Tuning(
        mu=mu,
        inner_steps=inner_steps,
        tolerance=tolerance,
        max_iterations=max_iterations,
        history=history,
    )
    return fit_both_ends(
        problem,
        lambda target, carried, end: fit_admm_ao(target, carried, end, problem.power, tuning),
    )
