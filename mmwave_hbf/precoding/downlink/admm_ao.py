"""ADMM-AO for many users: factor the digital precoder, and solve the digital stage again."""

from dataclasses import asdict, replace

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
from .digital import Design, finished, first_digital_stage
from .goal import Goal, goal_of
from .stages import as_downlink, by_user, on_every_chain, unit_columns, wideband_beams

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
    designs, fit = candidates(problem, goal_of(problem), tuning)
    link = finished(designs[0]).link()
    diagnostics = {"iterations": fit.iterations, "converged": fit.converged, "history": fit.history}
    return Link(replace(link.precoder, **diagnostics), link.combiner)


def candidates(
    problem: DownlinkProblem, goal: Goal, tuning: Tuning
) -> tuple[list[Design], Beamformer]:
    """Return designs with rough digital stages, the best first, and the precoder's fit."""
    rx = None
    if problem.rx.n_rf is not None:
        rx = np.array(
            [fitted(w, problem.rx, tuning).analog for w in ideal_combiners(problem, goal)]
        )
    digital = first_digital_stage(problem, goal, None, rx)
    fit = fitted(digital.uplink.precoder(digital.sent), problem.tx, tuning)
    # With few chains on a wide band the fit can starve a user; one beam for each stream cannot.
    matched = by_user(digital.uplink.arriving(digital.sent), problem.n_users)
    beams = np.hstack([wideband_beams(unit_columns(own), problem.n_streams) for own in matched])
    analogs = (fit.analog, on_every_chain(beams, problem.tx))
    designs = [first_digital_stage(problem, goal, tx, rx) for tx in analogs]
    return sorted(designs, key=lambda design: -design.value), fit


def ideal_combiners(problem: DownlinkProblem, goal: Goal) -> ComplexArray:
    """Return those of a fully digital downlink. Unlike W_opt, they avoid the other users."""
    live = live_streams(problem.singular_values)[..., None, :]
    return live * unit_columns(
        finished(first_digital_stage(problem, goal, None, None), ROUGH_STOP).sent
    )


def fitted(target: ComplexArray, end: Hardware, tuning: Tuning) -> Beamformer:
    target = np.ascontiguousarray(target)
    return fit_admm_ao(target, target, end, "total", tuning)
