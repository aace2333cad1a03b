"""Maximise the spectral efficiency itself over both ends, starting from ADMM-AO."""

from dataclasses import replace

import numpy as np

from ..._linalg.basics import hermitian
from ..._settings import Count, NonNegative
from ..._types import ComplexArray
from ...metrics import link_rates
from ..admm_ao.fit import Tuning, fit_admm_ao
from ..admm_ao.method import design_admm_ao
from ..digital_stage import singular_vector_stages
from ..hardware import Hardware
from ..problem import Problem, remembered, stream_snr
from ..results import Link
from .ascent import Analogs, Stopping, climb
from .objective import RateObjective, tapped

GRID_ROUNDS = 2


class _Earlier:
    """What serves at every SNR, and the last designs, from which the next SNR starts."""

    def __init__(self, problem: Problem) -> None:
        self.admm_ao, self.channel = design_admm_ao(problem), tapped(problem.h)
        self.analogs: dict[bool, Analogs] = {}  # by whether they were water-filled


def design_rate_max(
    problem: Problem,
    *,
    waterfilling: bool = False,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 300,
) -> Link:
    """Stop when an L-BFGS step raises the rate by a share under ``tolerance``."""
    # ADMM-AO's uneven stream powers can win on a nearly rank-deficient channel, so it is a rival.
    link = _improve(
        problem, remembered(problem, _Earlier).admm_ao, False, tolerance, max_iterations
    )
    if waterfilling:
        # A stream that water-filling leaves dry has no gradient, so equal powers go first.
        link = _improve(problem, link, True, tolerance, max_iterations)
    return link


def _improve(
    problem: Problem, rival: Link, waterfilling: bool, tolerance: float, max_iterations: int
) -> Link:
    """Climb from ``rival``, and return the better of the two."""
    earlier = remembered(problem, _Earlier)
    objective = RateObjective(
        earlier.channel, problem.n_streams, stream_snr(problem), problem.power, waterfilling
    )
    ends = [end for end in (problem.tx, problem.rx) if end.n_rf is not None]

    def best_of(*candidates: Analogs) -> Analogs:
        return max(candidates, key=lambda analogs: objective(analogs)[0])

    def complete(analogs: Analogs) -> Link:
        return singular_vector_stages(
            problem.h,
            analogs[0],
            analogs[1] if len(analogs) == 2 else None,
            n_streams=problem.n_streams,
            stream_snr=objective.stream_snr,
            power=problem.power,
            waterfilling=waterfilling,
        )

    start = [end.analog for end in (rival.precoder, rival.combiner) if end.analog is not None]
    if waterfilling in earlier.analogs:
        start = best_of(start, earlier.analogs[waterfilling])
    analogs, _, _, iterations, converged = climb(
        lambda analogs, rest: (*objective(analogs), rest),
        start,
        ends,
        np.zeros(0),
        Stopping(tolerance, max_iterations),
    )
    link = complete(analogs)
    if problem.tx.phase_bits is not None:
        analogs = best_of(start, [end.nearest(a) for end, a in zip(ends, analogs, strict=True)])
        for _ in range(GRID_ROUNDS):
            for side, end in enumerate(ends):
                refitted = _fit_on_grid(_rate_weighted_target(problem, link, side), end)
                analogs = best_of(analogs, [*analogs[:side], refitted, *analogs[side + 1 :]])
            link = complete(analogs)
    earlier.analogs[waterfilling] = analogs

    def rate(link: Link) -> float:
        levels = np.array([problem.snr_db])
        return link_rates(problem.h, link.precoder.matrix, link.combiner.matrix, levels)[0]

    link = max(link, rival, key=rate)
    return Link(
        replace(link.precoder, iterations=iterations, converged=converged),
        replace(link.combiner, iterations=iterations, converged=converged),
    )


def _rate_weighted_target(problem: Problem, link: Link, side: int) -> ComplexArray:
    """Return the target whose captured energy has the rate's own gradient at ``link``.

    It holds each stream's matched beam, given the other end, weighted by the slope of its rate.
    """
    f, w = link.precoder.matrix, link.combiner.matrix
    received = problem.h @ f
    gains = stream_snr(problem) * np.abs(np.vecdot(w.mT, received.mT)) ** 2
    if side == 0:
        received = hermitian(hermitian(w) @ problem.h) * np.linalg.norm(f, axis=1, keepdims=True)
    return received / np.sqrt(1 + gains)[:, None, :]


def _fit_on_grid(target: ComplexArray, end: Hardware) -> ComplexArray:
    analog = fit_admm_ao(target, target, end, "total", Tuning()).analog
    assert analog is not None
    return analog
