"""The designs for sensing: R − weight·‖F·Fᴴ − Ψ‖² for the rate R, and the Cramér–Rao bound."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from .._errors import InputError
from .._settings import Count, NonNegative, Number, accepts, number
from .._types import ComplexArray
from ..channels.frame import ConventionName
from ..hardware.end import Hardware
from ..precoding.factorization.alternation import USUAL_TUNING, factorize
from ..precoding.known_channel import KnownChannel
from ..precoding.link_stages import factored_link
from ..precoding.optimize.multi_user.factored import factored_designs
from ..precoding.optimize.multi_user.view import uplink_view
from ..precoding.optimize.objective import StoppingRule
from ..precoding.optimize.precoder_search import PrecoderSearch
from ..precoding.optimize.rate import best_rate_design
from ..precoding.optimize.search import best_of
from ..precoding.optimize.sinr_targets import SinrTargets, least_power_design, linear_targets
from ..precoding.optimize.stream_errors import SinrMargins
from ..precoding.problem import MultiUserProblem, Problem, for_closed_forms, with_ideal_converters
from ..precoding.results import Link, with_progress
from ..precoding.stages import Stages
from ..precoding.user_stages import effective_channel, is_single_link
from .bound import BoundSearch, Lagrangian
from .covariance import Covariance, checked_covariance
from .objective import SensingObjective
from .targets import checked_angles, checked_targets

DEFAULT_WEIGHT = 50.0
ROUGH_STOP = StoppingRule(1e-3, 300)
RADAR_SHARES = np.linspace(0, 1, 11)
# Beyond this limit, the rate is lost in the rounding of the objective.
Weight = Annotated[float, Field(ge=0, le=1e12), number()]
Wanted = Annotated[
    Any,
    BeforeValidator(lambda value: None if value is None else checked_covariance(value)),
    accepts({"type": "null"}),
]
Angles = Annotated[
    Any,
    BeforeValidator(lambda value: None if value is None else checked_angles(value).tolist()),
    accepts({"type": "null"}),
]


def design_isac(
    problem: Problem,
    *,
    covariance: Wanted = None,
    weight: Weight | None = None,
    tolerance: NonNegative = 1e-4,
    max_iterations: Count = 500,
) -> Link:
    """Maximise the objective over all phases and the digital stage."""
    objective = _objective(problem, covariance, weight)
    if objective.weight == 0 and problem is for_closed_forms(problem):
        return best_rate_design(problem)
    return PrecoderSearch(problem, objective, StoppingRule(tolerance, max_iterations)).design()


def design_isac_digital(
    problem: Problem,
    *,
    covariance: Wanted = None,
    weight: Weight | None = None,
    tolerance: NonNegative = 1e-6,
    max_iterations: Count = 1000,
) -> Link:
    """Maximise the objective with fully digital ends, from the best rate and near the pattern."""
    objective = _objective(problem, covariance, weight)
    link = best_rate_design(for_closed_forms(problem))
    if objective.weight == 0 and problem is for_closed_forms(problem):
        return link
    search = PrecoderSearch(problem, objective, StoppingRule(tolerance, max_iterations))
    starts = link.precoder.matrix, objective.near_the_pattern(link.precoder.matrix)
    found = best_of(*(search.maximized(search.projected(f, Stages())) for f in starts))
    return with_progress(search.link(found), found)


def design_isac_weighted_sum(
    problem: Problem,
    *,
    covariance: Wanted = None,
    weight: Weight | None = None,
    radar_share: Annotated[Number, Field(ge=0, le=1)] | None = None,
) -> Link:
    """Fit a weighted sum of the two precoders by ADMM-AO (Liu and Masouros 2019).

    Without ``radar_share``, it takes the one of eleven that gives the highest objective.
    """
    objective = _objective(problem, covariance, weight)
    search = PrecoderSearch(problem, objective)
    held = problem._held
    rx = held.rx if held else _factored_receivers(problem)
    f = _digital_precoder(problem, rx)
    shares = RADAR_SHARES if radar_share is None else [radar_share]
    sums = [objective.near_the_pattern(f, share) for share in shares]
    if held:
        return search.link(best_of(*(search.evaluated(search.projected(s, held)) for s in sums)))
    fits = [factorize(each, search.limits.tx, problem._sum_power) for each in sums]
    found = [search.evaluated(search.projected(fit.matrix, Stages(fit.analog, rx))) for fit in fits]
    best, fit = max(zip(found, fits, strict=True), key=lambda pair: pair[0].value)
    return with_progress(search.link(best), fit)


def design_crb_min(
    problem: Problem,
    *,
    sinr_db: SinrTargets,
    targets_deg: Angles = None,
    convention: ConventionName = "standard",
    tolerance: NonNegative = 5e-6,
    max_iterations: Count = 300,
) -> Link:
    """Minimise the sum of the targets' bounds with the whole power, from `power_min`'s design."""
    if targets_deg is None:
        raise InputError("crb_min needs targets_deg, the directions of its targets")
    targets = checked_targets(problem.tx_array, targets_deg, convention, problem.tx.n_antennas)
    sinrs = linear_targets(problem, sinr_db)
    start = least_power_design(problem, sinrs, ROUGH_STOP)
    if not start.feasible:
        return start
    objective = Lagrangian(problem, targets, SinrMargins(problem, sinrs))
    stop = StoppingRule(tolerance, max_iterations)
    return replace(BoundSearch(problem, objective, stop, start).design(), feasible=True)


def design_crb_min_digital(
    problem: Problem,
    *,
    sinr_db: SinrTargets,
    targets_deg: Angles = None,
    convention: ConventionName = "standard",
    tolerance: NonNegative = 1e-6,
    max_iterations: Count = 1000,
) -> Link:
    return design_crb_min(
        problem,
        sinr_db=sinr_db,
        targets_deg=targets_deg,
        convention=convention,
        tolerance=tolerance,
        max_iterations=max_iterations,
    )


def _objective(
    problem: Problem, covariance: Covariance | None, weight: float | None
) -> SensingObjective:
    if covariance is None:
        raise InputError("a design for sensing needs the wanted covariance, (Nt, Nt)")
    wanted = covariance.of_size(problem.tx.n_antennas)
    return SensingObjective(
        with_ideal_converters(problem), wanted, DEFAULT_WEIGHT if weight is None else weight
    )


def _factored_receivers(problem: Problem) -> ComplexArray | None:
    """Return the analog combiners of `admm_ao`, (Nr, Nrf) or (U, Nr, Nrf)."""
    if problem.rx.n_rf is None:
        return None
    if not isinstance(problem, MultiUserProblem):
        return factored_link(problem, USUAL_TUNING).combiner.analog
    if is_single_link(problem):
        return np.array([_factored_receivers(problem.user(0))])
    designs = (each.design for each in factored_designs(uplink_view(problem), USUAL_TUNING))
    return best_of(*designs).stages.tx


def _digital_precoder(problem: Problem, rx: ComplexArray | None) -> ComplexArray:
    """Return the fully digital precoder for the rate alone, behind the receivers' stages."""
    if rx is not None:
        h = effective_channel(problem.h, None, rx[..., None, :, :])
        problem = replace(problem, _known=KnownChannel(h, problem.n_streams), _cache={})
    n_rx, n_tx = problem.h.shape[-2:]
    digital = replace(problem, tx=Hardware(n_antennas=n_tx), rx=Hardware(n_antennas=n_rx))
    return best_rate_design(digital).precoder.matrix
