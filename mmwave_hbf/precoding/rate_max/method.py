"""Maximise the spectral efficiency itself over both ends, starting from ADMM-AO."""

import numpy as np

from ..._settings import Count, Index, NonNegative
from ..admm_ao.method import design_admm_ao
from ..digital_stage import singular_vector_stages
from ..problem import Problem, remembered, stream_snr
from ..results import Link
from .ascent import Analogs, Stopping, climb
from .delays import with_delays
from .objective import RateObjective, best_link, goal_of, tapped
from .on_grid import annealed_ends, refitted
from .starts import promising_start, restart_count

GRID_ROUNDS = 2
MOST_ANNEALED_BITS = 1  # finer grids gain next to nothing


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
    restarts: Index | None = None,
) -> Link:
    """Stop when an L-BFGS step raises the rate by a share under ``tolerance``.

    ``restarts`` further starts are climbed too: by default none, but some on subarrays.
    """
    stop, restarts = (
        Stopping(tolerance, max_iterations),
        restart_count(restarts, problem.tx, problem.rx),
    )
    # ADMM-AO's uneven stream powers can win on a nearly rank-deficient channel, so it is a rival.
    link = best = remembered(problem, _Earlier).admm_ao
    # A stream that water-filling leaves dry has no gradient, so equal powers go first.
    for fills in (False, True) if waterfilling else (False,):
        link = _improve(problem, link, fills, stop, 0 if fills else restarts)
        best = (
            with_delays(problem, link, best, fills, stop) if problem.tx.delays_per_chain else link
        )
    return best


def _improve(
    problem: Problem, rival: Link, waterfilling: bool, stop: Stopping, restarts: int
) -> Link:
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
    further = [promising_start(*objective, ends, seed) for seed in range(restarts)]
    summits = [
        climb(lambda analogs, rest: (*objective(analogs), rest), each, ends, np.zeros(0), stop)
        for each in (start, *further)
    ]
    analogs, _, _, iterations, converged = max(summits, key=lambda summit: summit.value)
    link = complete(analogs)
    if problem.tx.phase_bits is not None:
        analogs = best_of(start, [end.nearest(a) for end, a in zip(ends, analogs, strict=True)])
        for _ in range(GRID_ROUNDS):
            for side, end in enumerate(ends):
                fit = refitted(problem, link, side, end)
                analogs = best_of(analogs, [*analogs[:side], fit, *analogs[side + 1 :]])
            link = complete(analogs)
        if problem.tx.phase_bits <= MOST_ANNEALED_BITS:
            analogs = best_of(analogs, annealed_ends(problem, analogs, ends))
            link = complete(analogs)
    earlier.analogs[waterfilling] = analogs

    return best_link(problem, [link, rival], iterations, converged)
