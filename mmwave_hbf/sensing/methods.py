"""The designs that trade the rate R against the covariance error: R − weight·‖F·Fᴴ − Ψ‖²."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from .._errors import InputError
from .._linalg.basics import hermitian
from .._settings import Count, NonNegative, Number, accepts, number
from .._types import ComplexArray
from ..precoding import multi_user
from ..precoding.admm_ao.fit import Tuning, fit_admm_ao
from ..precoding.admm_ao.method import design_admm_ao
from ..precoding.baselines.digital import design_digital_waterfilling
from ..precoding.hardware import Hardware
from ..precoding.multi_user.stages import effective_channel
from ..precoding.problem import MultiUserProblem, Problem
from ..precoding.rate_max.lbfgs import StoppingRule
from ..precoding.rate_max.method import design_rate_max
from ..precoding.results import Link
from ..precoding.shared_svd import SharedSvd
from .covariance import Covariance, checked_covariance
from .search import Candidate, Search, candidate_of

DEFAULT_WEIGHT = 50.0
DIGITAL_STEPS = 20
IDLE_POWER = 0.01  # of a stream, whose mean power is 1
RADAR_SHARES = np.linspace(0, 1, 11)
# Beyond this limit, the rate is lost in the rounding of the objective.
Weight = Annotated[float, Field(ge=0, le=1e12), number()]
Wanted = Annotated[
    Any,
    BeforeValidator(lambda value: None if value is None else checked_covariance(value)),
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
    """Maximise the objective over all phases and the digital stage.

    From `rate_max`'s precoder, a few fully digital steps find the new beams, and ADMM-AO factors
    them. That start needs far fewer joint steps than `rate_max`'s own phases, and ends higher.
    """
    search = _search(problem, covariance, weight)
    is_downlink = isinstance(problem, MultiUserProblem)
    rate_max: Any = multi_user.design_rate_max if is_downlink else design_rate_max
    link = rate_max(problem)
    if search.weight == 0:
        return link
    stop = StoppingRule(tolerance, max_iterations)
    start = candidate_of(link)
    # A stream that the rate leaves without power has no gradient, and could never serve a target.
    digital = start._replace(tx=None)
    if (np.abs(start.f) ** 2).sum(axis=1).min() < IDLE_POWER:
        digital = digital._replace(f=_near_the_pattern(search, start.f))
    digital = search.optimized(digital, StoppingRule(tolerance, DIGITAL_STEPS))
    continuous = replace(problem.tx, phase_bits=None)
    fit = fit_admm_ao(digital.f, digital.f, continuous, problem.power, Tuning())
    found = search.optimized(Candidate(fit.matrix, fit.analog, digital.rx), stop)
    # On subarrays the fit can starve a stream, and at a small weight there is little to gain.
    if problem.tx.mask is not None or search.value(found) < search.value(start):
        found = search.best(found, search.optimized(start, stop))
    if problem.tx.phase_bits is not None:
        rx = None if found.rx is None else problem.rx.nearest(found.rx)
        on_grid = _fitted(search, found.f, rx)
        starts = [start, on_grid] if rx is None else [start, on_grid, on_grid._replace(rx=start.rx)]
        found = search.best(*(search.optimized(each, stop, turns_phases=False) for each in starts))
    return search.link(found)


def design_isac_digital(
    problem: Problem,
    *,
    covariance: Wanted = None,
    weight: Weight | None = None,
    tolerance: NonNegative = 1e-6,
    max_iterations: Count = 1000,
) -> Link:
    """Maximise the objective with fully digital ends, from the best rate and near the pattern."""
    search = _search(problem, covariance, weight)
    link = _digital(problem)
    if search.weight == 0:
        return link
    f = link.precoder.matrix
    starts = (Candidate(each, None, None) for each in (f, _near_the_pattern(search, f)))
    stop = StoppingRule(tolerance, max_iterations)
    return search.link(search.best(*(search.optimized(start, stop) for start in starts)))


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
    search = _search(problem, covariance, weight)
    is_downlink = isinstance(problem, MultiUserProblem)
    admm_ao: Any = multi_user.design_admm_ao if is_downlink else design_admm_ao
    rx = None if problem.rx.n_rf is None else candidate_of(admm_ao(problem)).rx
    # The communication precoder is the fully digital one for the users' analog stages.
    f = _digital(problem, rx).precoder.matrix
    shares = RADAR_SHARES if radar_share is None else [radar_share]
    fits = (_fitted(search, _weighted_sum(f, search.wanted, share), rx) for share in shares)
    return search.link(search.best(*fits))


def _search(problem: Problem, covariance: Covariance | None, weight: float | None) -> Search:
    if covariance is None:
        raise InputError("a design for sensing needs the wanted covariance, (Nt, Nt)")
    wanted = covariance.of_size(problem.tx.n_antennas)
    return Search(problem, wanted, DEFAULT_WEIGHT if weight is None else weight)


def _digital(problem: Problem, rx: ComplexArray | None = None) -> Link:
    """Return the fully digital design for the rate alone, behind the users' stages (U, Nr, Nrf)."""
    if rx is not None:
        h = effective_channel(problem.h.reshape(-1, *problem.h.shape[-3:]), None, rx)
        behind = h if problem.h.ndim == 4 else h[0]
        problem = replace(problem, _svd=SharedSvd(behind, problem.n_streams), _cache={})
    tx, user = (Hardware(n_antennas=count) for count in problem.h.shape[:-3:-1])
    problem = replace(problem, tx=tx, rx=user)
    if isinstance(problem, MultiUserProblem):
        return multi_user.design_wmmse(problem)
    return design_digital_waterfilling(problem)


def _near_the_pattern(search: Search, f: ComplexArray) -> ComplexArray:
    return search.behind(None, _weighted_sum(f, search.wanted, 0.9)).matrix


def _weighted_sum(f: ComplexArray, wanted: Covariance, share: float) -> ComplexArray:
    """Return (1 − share)·F + share·L·U, where U turns the radar precoder L towards F.

    L holds as many of Ψ's strongest directions as F (K, Nt, S) has streams, at the power S.
    """
    n_streams = f.shape[-1]
    left, singular, _ = np.linalg.svd(wanted.factor, full_matrices=False)
    radar = (left * singular)[:, :n_streams]
    radar = radar * np.sqrt(n_streams) / np.linalg.norm(radar)
    first, _, second = np.linalg.svd(hermitian(radar) @ f, full_matrices=False)
    return (1 - share) * f + share * radar @ (first @ second)


def _fitted(search: Search, target: ComplexArray, rx: ComplexArray | None) -> Candidate:
    fit = fit_admm_ao(target, target, search.problem.tx, search.problem.power, Tuning())
    return Candidate(fit.matrix, fit.analog, rx, fit.iterations, fit.converged)
