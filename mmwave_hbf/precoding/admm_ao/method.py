"""ADMM-AO at both ends of a link.

It stands apart from `fit`, whose callers then do not wait for pydantic to load.
"""

from ..._settings import Count, Index, NonNegative, Positive
from ..problem import Problem, fit_both_ends
from ..results import Link
from .fit import Tuning, fit_admm_ao


def design_admm_ao(
    problem: Problem,
    *,
    mu: Positive | None = Tuning.mu,
    inner_steps: Count = Tuning.inner_steps,
    tolerance: NonNegative = Tuning.tolerance,
    max_iterations: Index = Tuning.max_iterations,
    history: bool = False,
) -> Link:
    """Minimise ‖F_opt − F_RF·F_BB‖² and ‖W_opt − W_RF·W_BB‖², each by `admm_ao`."""
    tuning = Tuning(
        mu=mu,
        inner_steps=inner_steps,
        tolerance=tolerance,
        max_iterations=max_iterations,
        history=history,
    )
    return fit_both_ends(
        problem,
        lambda target, active_target, end: fit_admm_ao(
            target, active_target, end, problem.power, tuning
        ),
    )
