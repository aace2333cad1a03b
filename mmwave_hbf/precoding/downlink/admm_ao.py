"""ADMM-AO for many users: factor the digital precoder, and solve the digital stage again."""

from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from ..._settings import Count, NonNegative, Positive
from ..._types import ComplexArray
from ..admm_ao import method as single
from ..admm_ao.fit import Tuning, fit_admm_ao
from ..hardware import Hardware
from ..null_directions import active_streams
from ..problem import DownlinkProblem
from ..rate_max.lbfgs import StoppingRule
from ..results import Beamformer, Link
from .digital import (
    DualDesign,
    dual_uplink_of,
    greedy_start,
    initial_digital_stage,
    is_better,
    refine,
)
from .stages import (
    as_downlink,
    join_users,
    on_every_chain,
    split_users,
    unit_columns,
    wideband_beams,
)
from .utility import Utility, utility_of

ROUGH_STOP = StoppingRule(1e-5, 30)


def design_admm_ao(
    problem: DownlinkProblem,
    *,
    mu: Positive | None = Tuning.mu,
    inner_steps: Count = Tuning.inner_steps,
    tolerance: NonNegative = Tuning.tolerance,
    max_iterations: Count = Tuning.max_iterations,
    history: bool = False,
) -> Link:
    tuning = Tuning(
        mu=mu,
        inner_steps=inner_steps,
        tolerance=tolerance,
        max_iterations=max_iterations,
        history=history,
    )
    if problem.n_users == 1:
        return as_downlink(single.design_admm_ao(problem.user(0), **asdict(tuning)))
    best = max(factored_designs(problem, utility_of(problem), tuning), key=lambda f: f.design.value)
    link = best.design.link()
    fit = best.fit
    diagnostics = {"iterations": fit.iterations, "converged": fit.converged, "history": fit.history}
    return Link(replace(link.precoder, **diagnostics), link.combiner)


class Factored(NamedTuple):
    design: DualDesign
    fit: Beamformer  # ADMM-AO's, of the fully digital precoder


def factored_designs(problem: DownlinkProblem, utility: Utility, tuning: Tuning) -> list[Factored]:
    """Return the design that starts from all users, and any better ones from a greedy selection."""
    w_rf = None
    if problem.rx.n_rf is not None:
        w_rf = np.array(
            [factorize(w, problem.rx, tuning).analog for w in ideal_combiners(problem, utility)]
        )
    digital = initial_digital_stage(problem, utility, None, w_rf)
    fit = factorize(digital.uplink.precoder(digital.user_precoders), problem.tx, tuning)
    # With few chains on a wide band, the fit can leave one user with almost no rate. One analog
    # beam for each stream cannot, so that is tried too.
    beams = _beam_of_each_stream(digital)
    analogs = (fit.analog, on_every_chain(beams, problem.tx))
    starts = [initial_digital_stage(problem, utility, f_rf, w_rf) for f_rf in analogs]
    usual = Factored(refine(max(starts, key=lambda design: design.value)), fit)
    better = None if utility.is_fair else _from_selection(usual, digital, starts, beams, tuning)
    return [usual] if better is None else [usual, better]


def _from_selection(
    usual: Factored,
    digital: DualDesign,
    starts: list[DualDesign],
    beams: ComplexArray,
    tuning: Tuning,
) -> Factored | None:
    """Return a design from greedy zero forcing, if that passes the ``usual`` one.

    It is tried behind the analog stages at hand, and with all chains given to the chosen streams.
    """
    problem = digital.problem
    utility = digital.uplink.utility
    w_rf = digital.w_rf
    selected = greedy_start(digital)
    is_served = join_users(selected.user_precoders).any(axis=(0, 1))

    def greedy_behind(f_rf: ComplexArray | None) -> DualDesign:
        return greedy_start(
            digital._replace(f_rf=f_rf, uplink=dual_uplink_of(problem, utility, f_rf, w_rf))
        )

    candidates = [Factored(greedy_start(start), usual.fit) for start in starts]
    if not is_served.all():
        own_beams = on_every_chain(beams[:, is_served], problem.tx)
        candidates.append(Factored(greedy_behind(own_beams), usual.fit))
    if not any(is_better(each.design, usual.design) for each in candidates):
        return None
    fit = factorize(selected.uplink.precoder(selected.user_precoders), problem.tx, tuning)
    best = max(
        [*candidates, Factored(greedy_behind(fit.analog), fit)], key=lambda f: f.design.value
    )
    return best._replace(design=refine(best.design))


def _beam_of_each_stream(digital: DualDesign) -> ComplexArray:
    """Return the directions (Nt, U·Ns) in which each user's streams arrive over the band."""
    problem = digital.problem
    matched = split_users(digital.uplink.uplink_channel(digital.user_precoders), problem.n_users)
    return np.hstack([wideband_beams(unit_columns(own), problem.n_streams) for own in matched])


def ideal_combiners(problem: DownlinkProblem, utility: Utility) -> ComplexArray:
    """Return a fully digital downlink's combiners (U, K, Nr, Ns), which avoid the other users."""
    active = active_streams(problem.singular_values)[..., None, :]
    return active * unit_columns(
        refine(initial_digital_stage(problem, utility, None, None), ROUGH_STOP).user_precoders
    )


def factorize(target: ComplexArray, end: Hardware, tuning: Tuning) -> Beamformer:
    """Fit a target (K, antennas, any) by ADMM-AO."""
    target = np.ascontiguousarray(target)
    return fit_admm_ao(target, target, end, "total", tuning)
