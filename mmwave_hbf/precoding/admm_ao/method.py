"""ADMM-AO at both ends of a link, or for many users.

It stands apart from `fit`, whose callers then do not wait for pydantic to load.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..._settings import Count, Index, NonNegative, Positive
from ..factorization.alternation import Tuning
from ..link_stages import factored_link, factored_links
from ..optimize.multi_user.factored import factored_designs
from ..optimize.multi_user.view import uplink_view
from ..problem import MultiUserProblem, Problem
from ..results import Link
from ..user_stages import as_single_link, is_single_link


def design_admm_ao_links(problems: Sequence[Problem], **options: Any) -> list[Link]:
    return factored_links(problems, Tuning(**options))


def design_admm_ao(
    problem: Problem,
    *,
    mu: Positive | None = Tuning.mu,
    inner_steps: Count = Tuning.inner_steps,
    tolerance: NonNegative = Tuning.tolerance,
    max_iterations: Index = Tuning.max_iterations,
    history: bool = False,
    reweight: bool = False,
) -> Link:
    """Factor the fully digital design. For many users, then solve the digital stages again."""
    tuning = Tuning(
        mu=mu,
        inner_steps=inner_steps,
        tolerance=tolerance,
        max_iterations=max_iterations,
        history=history,
        reweight=reweight,
    )
    if not isinstance(problem, MultiUserProblem):
        return factored_link(problem, tuning)
    if is_single_link(problem):
        return as_single_link(problem, lambda link: factored_link(link, tuning))
    designs = factored_designs(uplink_view(problem), tuning)
    design, fit = max(designs, key=lambda factored: factored.design.value)
    link = design.link()
    diagnostics = {"iterations": fit.iterations, "converged": fit.converged, "history": fit.history}
    return Link(replace(link.precoder, **diagnostics), link.combiner)
