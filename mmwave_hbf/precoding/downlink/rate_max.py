"""Maximise the users' rates themselves, over all phases and the digital stages."""

from dataclasses import replace

import numpy as np

from ..._linalg.basics import hermitian
from ..._settings import Count, Index, NonNegative
from ...rates import downlink_rates
from ..admm_ao.fit import Tuning
from ..problem import DownlinkProblem
from ..rate_max import method as single
from ..rate_max.lbfgs import StoppingRule, maximize
from ..rate_max.starts import random_phases, restart_count
from ..results import Link
from .admm_ao import factored_designs
from .digital import DualDesign, dual_uplink_of, is_better, with_selection
from .quantized import quantized
from .stages import as_downlink, user_bases
from .utility import Fairness, Weights, utility_of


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
    """Stop when a step gains less than ``tolerance`` of one user's share of the utility.

    Many users' powers are always optimised, so ``waterfilling`` matters only for one.
    """
    utility = utility_of(problem, weights, fairness)
    stop = StoppingRule(tolerance, max_iterations)
    if problem.n_users == 1:
        link = single.design_rate_max(
            problem.user(0), waterfilling=waterfilling, restarts=restarts, **stop._asdict()
        )
        return as_downlink(link)
    starts = [factored.design for factored in factored_designs(problem, utility, Tuning())]
    restart_points = [
        _random_start(starts[0], seed)
        for seed in range(restart_count(restarts, problem.tx, problem.rx))
    ]
    stop = stop._replace(tolerance=tolerance / problem.n_users)
    best = max(
        (_optimize_jointly(each, stop) for each in (starts[0], *restart_points)),
        key=lambda result: result.value,
    )
    if is_better(starts[-1], best):  # a greedy selection of the users
        best = _optimize_jointly(starts[-1], stop)
    best = with_selection(best)._replace(iterations=best.iterations, converged=best.converged)
    if problem.tx.phase_bits is not None:
        best = quantized(best)._replace(iterations=best.iterations, converged=best.converged)

    def value(link: Link) -> float:
        f = link.precoder.matrix
        w = link.combiner.matrix
        return utility(downlink_rates(problem.h, f, w, np.array([problem.snr_db]))[:, 0])[0]

    # The last start is `admm_ao`'s design, if the utility is the sum rate.
    link = max(best.link(), starts[-1].link(), key=value)
    return Link(
        replace(link.precoder, iterations=best.iterations, converged=best.converged), link.combiner
    )


def _random_start(first: DualDesign, seed: int) -> DualDesign:
    """Keep the users' side, and give the base station new phases."""
    return first._replace(f_rf=random_phases(first.problem.tx, seed + 1, 1)[0])


def _optimize_jointly(start: DualDesign, stop: StoppingRule) -> DualDesign:
    """Maximise the `DualUplink` utility over F_RF, every W_RF and the users' digital stages."""
    problem = start.problem
    utility = start.uplink.utility
    w_bb = start.user_precoders
    analogs = [analog for analog in (start.f_rf, start.w_rf) if analog is not None]
    if start.w_rf is not None:
        w_bb = np.sqrt(problem.rx.n_antennas) * (user_bases(start.w_rf)[1] @ w_bb)
    unconstrained = dual_uplink_of(problem, utility, None, None)
    result = maximize(
        unconstrained,
        analogs,
        [problem.tx, problem.rx][: len(analogs)],
        unconstrained.packed(w_bb),
        stop,
    )
    f_rf = result.analogs[0]
    w_rf = None if start.w_rf is None else result.analogs[1]
    user_precoders = unconstrained.unpacked(result.extra, w_bb.shape[-2])
    if w_rf is not None:
        user_precoders = hermitian(user_bases(w_rf)[0]) @ (w_rf[:, None] @ user_precoders)
    uplink = dual_uplink_of(problem, utility, f_rf, w_rf)
    return DualDesign(
        problem,
        uplink,
        f_rf,
        w_rf,
        uplink.normalized(user_precoders)[0],
        result.value,
        result.iterations,
        result.converged,
    )
