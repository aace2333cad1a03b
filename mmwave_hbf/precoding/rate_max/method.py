"""Maximise the spectral efficiency itself over both ends, starting from ADMM-AO."""

from ..._settings import Count, Index, NonNegative
from ..problem import Problem, cached, on_plain_hardware
from ..results import Link
from .delays import with_delays
from .lbfgs import StoppingRule
from .search import Search, WarmStart
from .starts import restart_count


def design_rate_max(
    problem: Problem,
    *,
    waterfilling: bool = False,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 300,
    restarts: Index | None = None,
) -> Link:
    """Stop when two steps of L-BFGS each raise the rate by a share under ``tolerance``.

    ``restarts`` further starts are optimised too: by default none, but some on subarrays.
    """
    stop = StoppingRule(tolerance, max_iterations)
    plain = on_plain_hardware(problem)
    restarts = restart_count(restarts, plain.tx, plain.rx)
    # ADMM-AO's uneven stream powers can win on a nearly rank-deficient channel, so it is kept too.
    link = cached(plain, WarmStart).admm_ao
    best = cached(problem, WarmStart).admm_ao
    # A stream that water-filling gives no power has no gradient, so equal powers go first.
    for uses_waterfilling in (False, True) if waterfilling else (False,):
        link = Search(plain, uses_waterfilling, stop).phases(
            link, 0 if uses_waterfilling else restarts
        )
        if problem.tx.delays_per_chain:
            best = with_delays(problem, link, best, uses_waterfilling, stop)
        elif plain is not problem:
            best = Search(problem, uses_waterfilling, stop).beyond_plain_hardware(link, best)
        else:
            best = link
    return best
