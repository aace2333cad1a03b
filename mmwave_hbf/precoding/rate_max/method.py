"""Maximise the spectral efficiency itself over both ends, starting from ADMM-AO."""

import numpy as np

from ..._linalg.basics import hermitian
from ..._settings import Count, NonNegative
from ..._types import ComplexArray
from ..admm_ao.fit import Tuning, fit_admm_ao
from ..admm_ao.method import design_admm_ao
from ..digital_stage import singular_vector_stages
from ..hardware import Hardware
from ..problem import Problem, remembered, stream_snr
from ..results import Link
from .ascent import Analogs, Stopping, climb
from .delays import with_delays
from .objective import RateObjective, best_link, goal_of, tapped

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
    stop = Stopping(tolerance, max_iterations)
    # ADMM-AO's uneven stream powers can win on a nearly rank-deficient channel, so it is a rival.
    link = best = remembered(problem, _Earlier).admm_ao
    # A stream that water-filling leaves dry has no gradient, so equal powers go first.
    for fills in (False, True) if waterfilling else (False,):
        link = _improve(problem, link, fills, stop)
        best = (
            with_delays(problem, link, best, fills, stop) if problem.tx.delays_per_chain else link
        )
    return best


def _improve(problem: Problem, rival: Link, waterfilling: bool, stop: Stopping) -> Link:
    """Climb from ``rival``, and return the better of the two."""
    earlier = remembered(problem, _Earlier)
    objective = RateObjective(earlier.channel, goal_of(problem, waterfilling))
    ends = [end for end in (problem.tx, problem.rx) if end.n_rf is not None]

    def best_of(*candidates: Analogs) -> Analogs:
        return max(candidates, key=lambda analogs: objective(analogs)[0])

    def complete(analogs: Analogs) -> Link:
        return singular_vector_stages(
            problem.h,
            analogs[0],
            analogs[1] if len(analogs) == 2 else None,
            n_streams=problem.n_streams,
            stream_snr=stream_snr(problem),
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
        stop,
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

    return best_link(problem, [link, rival], iterations, converged)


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
