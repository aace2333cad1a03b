"""ADMM-AO for many users: factor the digital precoder, and solve the digital stage again."""

from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from ..._settings import Count, NonNegative, Positive
from ..._types import ComplexArray
from ..admm_ao import method as single
from ..admm_ao.fit import Tuning, fit_admm_ao
from ..hardware import Hardware
from ..null_directions import live_streams
from ..problem import DownlinkProblem
from ..rate_max.ascent import Stopping
from ..results import Beamformer, Link
from .digital import Design, finished, first_digital_stage, greedy_start, is_better, uplink_behind
from .goal import Goal, goal_of
from .stages import as_downlink, by_stream, by_user, on_every_chain, unit_columns, wideband_beams

ROUGH_STOP = Stopping(1e-5, 30)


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
    best = max(factored_designs(problem, goal_of(problem), tuning), key=lambda f: f.design.value)
    link, fit = best.design.link(), best.fit
    diagnostics = {"iterations": fit.iterations, "converged": fit.converged, "history": fit.history}
    return Link(replace(link.precoder, **diagnostics), link.combiner)


class Factored(NamedTuple):
    design: Design
    fit: Beamformer  # ADMM-AO's, of the fully digital precoder


def factored_designs(problem: DownlinkProblem, goal: Goal, tuning: Tuning) -> list[Factored]:
    """Return the design that starts from all users, and any better ones from a greedy selection."""
    rx = None
    if problem.rx.n_rf is not None:
        rx = np.array(
            [fitted(w, problem.rx, tuning).analog for w in ideal_combiners(problem, goal)]
        )
    digital = first_digital_stage(problem, goal, None, rx)
    fit = fitted(digital.uplink.precoder(digital.sent), problem.tx, tuning)
    # With few chains on a wide band the fit can starve a user; one beam for each stream cannot.
    beams = _beam_of_each_stream(digital)
    analogs = (fit.analog, on_every_chain(beams, problem.tx))
    starts = [first_digital_stage(problem, goal, tx, rx) for tx in analogs]
    usual = Factored(finished(max(starts, key=lambda design: design.value)), fit)
    better = None if goal.is_fair else _from_selection(usual, digital, starts, beams, tuning)
    return [usual] if better is None else [usual, better]


def _from_selection(
    usual: Factored, digital: Design, starts: list[Design], beams: ComplexArray, tuning: Tuning
) -> Factored | None:
    """Return a design from greedy zero forcing, if that passes the ``usual`` one.

    It is tried behind the analog stages at hand, and with all chains given to the chosen streams.
    """
    problem, goal, rx = digital.problem, digital.uplink.goal, digital.rx
    selected = greedy_start(digital)
    is_served = by_stream(selected.sent).any(axis=(0, 1))

    def behind(tx: ComplexArray | None) -> Design:
        return greedy_start(digital._replace(tx=tx, uplink=uplink_behind(problem, goal, tx, rx)))

    candidates = [Factored(greedy_start(start), usual.fit) for start in starts]
    if not is_served.all():
        own_beams = on_every_chain(beams[:, is_served], problem.tx)
        candidates.append(Factored(behind(own_beams), usual.fit))
    if not any(is_better(each.design, usual.design) for each in candidates):
        return None
    fit = fitted(selected.uplink.precoder(selected.sent), problem.tx, tuning)
    best = max([*candidates, Factored(behind(fit.analog), fit)], key=lambda f: f.design.value)
    return best._replace(design=finished(best.design))


def _beam_of_each_stream(digital: Design) -> ComplexArray:
    """Return the directions (Nt, U·Ns) in which each user's streams arrive over the band."""
    problem = digital.problem
    matched = by_user(digital.uplink.arriving(digital.sent), problem.n_users)
    return np.hstack([wideband_beams(unit_columns(own), problem.n_streams) for own in matched])


def ideal_combiners(problem: DownlinkProblem, goal: Goal) -> ComplexArray:
    """Return those of a fully digital downlink. Unlike W_opt, they avoid the other users."""
    live = live_streams(problem.singular_values)[..., None, :]
    return live * unit_columns(
        finished(first_digital_stage(problem, goal, None, None), ROUGH_STOP).sent
    )


def fitted(target: ComplexArray, end: Hardware, tuning: Tuning) -> Beamformer:
    target = np.ascontiguousarray(target)
    return fit_admm_ao(target, target, end, "total", tuning)
