"""Maximise the users' rates themselves, over all phases and the digital stages."""

from dataclasses import replace

import numpy as np

from ..._linalg.basics import hermitian
from ..._settings import Count, Index, NonNegative
from ...metrics import downlink_rates
from ..admm_ao.fit import Tuning
from ..problem import DownlinkProblem
from ..rate_max import method as single
from ..rate_max.ascent import Stopping, climb
from ..rate_max.starts import random_phases, restart_count
from ..results import Link
from .admm_ao import factored_designs
from .digital import Design, is_better, uplink_behind, with_selection
from .goal import Fairness, Weights, goal_of
from .on_grid import on_grid
from .stages import as_downlink, bases


def design_rate_max(
    problem: DownlinkProblem,
    *,
    waterfilling: bool = False,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 300,
    restarts: Index | None = None,
    weights: Weights = None,
    fairness: Fairness = "none",
) -> Link:
    """Stop when a step gains less than ``tolerance`` of one user's share of the goal.

    Many users' powers are always optimised, so ``waterfilling`` matters only for one.
    """
    goal, stop = goal_of(problem, weights, fairness), Stopping(tolerance, max_iterations)
    if problem.n_users == 1:
        link = single.design_rate_max(
            problem.user(0), waterfilling=waterfilling, restarts=restarts, **stop._asdict()
        )
        return as_downlink(link)
    starts = [factored.design for factored in factored_designs(problem, goal, Tuning())]
    further = [
        _random_start(starts[0], seed)
        for seed in range(restart_count(restarts, problem.tx, problem.rx))
    ]
    stop = stop._replace(tolerance=tolerance / problem.n_users)
    best = max((_climbed(each, stop) for each in (starts[0], *further)), key=lambda top: top.value)
    if is_better(starts[-1], best):  # a greedy selection of the users
        best = _climbed(starts[-1], stop)
    best = with_selection(best)._replace(iterations=best.iterations, converged=best.converged)
    if problem.tx.phase_bits is not None:
        best = on_grid(best)._replace(iterations=best.iterations, converged=best.converged)

    def value(link: Link) -> float:
        f, w = link.precoder.matrix, link.combiner.matrix
        return goal(downlink_rates(problem.h, f, w, np.array([problem.snr_db]))[:, 0])[0]

    # The last start is `admm_ao`'s design, if the goal is the sum rate.
    link = max(best.link(), starts[-1].link(), key=value)
    return Link(
        replace(link.precoder, iterations=best.iterations, converged=best.converged), link.combiner
    )


def _random_start(first: Design, seed: int) -> Design:
    """Keep the users' side, and give the base station new phases."""
    return first._replace(tx=random_phases(first.problem.tx, seed + 1, 1)[0])


def _climbed(start: Design, stop: Stopping) -> Design:
    problem, goal, own = start.problem, start.uplink.goal, start.sent
    analogs = [analog for analog in (start.tx, start.rx) if analog is not None]
    if start.rx is not None:
        own = np.sqrt(problem.rx.n_antennas) * (bases(start.rx)[1] @ own)
    whole = uplink_behind(problem, goal, None, None)
    top = climb(whole, analogs, [problem.tx, problem.rx][: len(analogs)], whole.packed(own), stop)
    tx, rx = top.analogs[0], None if start.rx is None else top.analogs[1]
    sent = whole.unpacked(top.rest, own.shape[-2])
    if rx is not None:
        sent = hermitian(bases(rx)[0]) @ (rx[:, None] @ sent)
    uplink = uplink_behind(problem, goal, tx, rx)
    return Design(
        problem, uplink, tx, rx, uplink.at_power(sent)[0], top.value, top.iterations, top.converged
    )
