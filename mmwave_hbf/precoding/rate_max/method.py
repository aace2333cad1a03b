"""Maximise the spectral efficiency itself over both ends, starting from ADMM-AO."""

import numpy as np

from ..._settings import Count, Index, NonNegative
from ..admm_ao.method import design_admm_ao
from ..digital_stage import singular_vector_stages
from ..problem import Problem, cached, stream_snr
from ..results import Link
from .delays import with_delays
from .lbfgs import AnalogStages, StoppingRule, maximize
from .objective import RateObjective, as_taps, best_link, digital_rate_of
from .quantized import annealed_ends, refitted
from .starts import promising_start, restart_count

GRID_ROUNDS = 2
MOST_ANNEALED_BITS = 1  # finer grids gain next to nothing


class WarmStart:
    """What serves at every SNR, and the last designs, from which the next SNR starts."""

    def __init__(self, problem: Problem) -> None:
        self.admm_ao = design_admm_ao(problem)
        self.channel = as_taps(problem.h)
        self.analogs: dict[bool, AnalogStages] = {}  # by whether they were water-filled


def design_rate_max(
    problem: Problem,
    *,
    waterfilling: bool = False,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 300,
    restarts: Index | None = None,
) -> Link:
    """Stop when an L-BFGS step raises the rate by a share under ``tolerance``.

    ``restarts`` further starts are optimised too: by default none, but some on subarrays.
    """
    stop = StoppingRule(tolerance, max_iterations)
    restarts = restart_count(restarts, problem.tx, problem.rx)
    # ADMM-AO's uneven stream powers can win on a nearly rank-deficient channel, so it is kept too.
    link = best = cached(problem, WarmStart).admm_ao
    # A stream that water-filling gives no power has no gradient, so equal powers go first.
    for uses_waterfilling in (False, True) if waterfilling else (False,):
        link = _improve(
            problem, link, uses_waterfilling, stop, 0 if uses_waterfilling else restarts
        )
        best = (
            with_delays(problem, link, best, uses_waterfilling, stop)
            if problem.tx.delays_per_chain
            else link
        )
    return best


def _improve(
    problem: Problem, initial: Link, waterfilling: bool, stop: StoppingRule, restarts: int
) -> Link:
    """Maximise the rate from ``initial``, and return the better of the two designs."""
    warm_start = cached(problem, WarmStart)
    objective = RateObjective(warm_start.channel, digital_rate_of(problem, waterfilling))
    ends = [end for end in (problem.tx, problem.rx) if end.n_rf is not None]

    def best_of(*candidates: AnalogStages) -> AnalogStages:
        return max(candidates, key=lambda analogs: objective(analogs)[0])

    def with_digital_stages(analogs: AnalogStages) -> Link:
        return singular_vector_stages(
            problem.h,
            analogs[0],
            analogs[1] if len(analogs) == 2 else None,
            n_streams=problem.n_streams,
            stream_snr=stream_snr(problem),
            power=problem.power,
            waterfilling=waterfilling,
        )

    start = [end.analog for end in (initial.precoder, initial.combiner) if end.analog is not None]
    if waterfilling in warm_start.analogs:
        start = best_of(start, warm_start.analogs[waterfilling])
    restart_points = [promising_start(*objective, ends, seed) for seed in range(restarts)]
    results = [
        maximize(lambda analogs, extra: (*objective(analogs), extra), each, ends, np.zeros(0), stop)
        for each in (start, *restart_points)
    ]
    analogs, _, _, iterations, converged = max(results, key=lambda result: result.value)
    link = with_digital_stages(analogs)
    if problem.tx.phase_bits is not None:
        analogs = best_of(start, [end.nearest(a) for end, a in zip(ends, analogs, strict=True)])
        for _ in range(GRID_ROUNDS):
            for side, end in enumerate(ends):
                fit = refitted(problem, link, side, end)
                analogs = best_of(analogs, [*analogs[:side], fit, *analogs[side + 1 :]])
            link = with_digital_stages(analogs)
        if problem.tx.phase_bits <= MOST_ANNEALED_BITS:
            analogs = best_of(analogs, annealed_ends(problem, analogs, ends))
            link = with_digital_stages(analogs)
    warm_start.analogs[waterfilling] = analogs

    return best_link(problem, [link, initial], iterations, converged)
