"""Maximise the users' rates themselves, over all phases, delays and digital stages."""

from ..._settings import Count, Index, NonNegative
from ..admm_ao.fit import Tuning
from ..problem import MultiUserProblem
from ..rate_max import method as single
from ..rate_max.lbfgs import StoppingRule
from ..rate_max.starts import random_phases, restart_count
from ..results import Link
from .admm_ao import factored_designs
from .cell import Cell, cell_of, is_single_link, with_one_user
from .delays import with_delays
from .digital_stages import Design, best_of, is_better, or_greedy, with_progress
from .flexible import beyond_plain_hardware
from .joint_search import optimize_jointly
from .quantized import quantized
from .utility import Fairness, Weights


def design_rate_max(
    problem: MultiUserProblem,
    *,
    waterfilling: bool = False,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 300,
    restarts: Index | None = None,
    weights: Weights = None,
    fairness: Fairness = "none",
) -> Link:
    """Stop when two steps each gain less than ``tolerance`` of one user's share of the utility.

    Many users' powers are always optimised, so ``waterfilling`` matters only for one.
    """
    cell = cell_of(problem, weights, fairness)
    stop = StoppingRule(tolerance, max_iterations)
    if is_single_link(problem):
        link = single.design_rate_max(
            problem.user(0), waterfilling=waterfilling, restarts=restarts, **stop._asdict()
        )
        return with_one_user(problem, link)
    stop = stop._replace(tolerance=tolerance / problem.n_users)
    plain = cell._replace(base=cell.base.plain, user=cell.user.plain)
    best, fitted = _on_plain_hardware(plain, stop, restarts)
    if cell.base.is_flexible or cell.user.is_flexible:
        best, fitted = beyond_plain_hardware(cell, best, stop)
    links = [best.link(), fitted.link()]
    if cell.base.delays_per_chain:
        best = with_delays(best, stop)
        links.append(best.link())
    return with_progress(max(links, key=cell.value), best.iterations, best.converged)


def _on_plain_hardware(
    cell: Cell, stop: StoppingRule, restarts: int | None
) -> tuple[Design, Design]:
    """Return the best design, and its start, which for the sum rate is `admm_ao`'s design."""
    starts = [factored.design for factored in factored_designs(cell, Tuning())]
    seeds = range(restart_count(restarts, cell.base, cell.user))
    restart_points = [_random_start(starts[0], seed) for seed in seeds]
    result = best_of(*(optimize_jointly(each, stop) for each in (starts[0], *restart_points)))
    if is_better(starts[-1], result):  # a greedy choice of the streams
        result = optimize_jointly(starts[-1], stop)
    best = or_greedy(result)
    if cell.phase_bits:
        best = quantized(best, starts[-1])
    return best._replace(iterations=result.iterations, converged=result.converged), starts[-1]


def _random_start(first: Design, seed: int) -> Design:
    """Give the base station new phases, or the users if it is fully digital."""
    cell = first.cell
    if cell.base.n_rf is None:
        analogs = first.analogs._replace(users=random_phases(cell.user, seed + 1, len(cell.h)))
    else:
        analogs = first.analogs._replace(base=random_phases(cell.base, seed + 1, 1)[0])
    return first._replace(analogs=analogs)
