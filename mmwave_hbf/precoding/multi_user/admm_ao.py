"""ADMM-AO for many users: factor the fully digital design, and solve the digital stages again."""

from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from ..._settings import Count, Index, NonNegative, Positive
from ..._types import ComplexArray
from ...rates.formulas import join_users
from ..admm_ao import method as single
from ..admm_ao.fit import Tuning, fit_admm_ao
from ..hardware import Hardware
from ..null_directions import active_streams
from ..problem import MultiUserProblem
from ..rate_max.lbfgs import StoppingRule
from ..results import Beamformer, Link
from .cell import Cell, cell_of, is_single_link, with_one_user
from .digital_stages import (
    Analogs,
    Design,
    best_of,
    greedy_start,
    initial_digital_stage,
    is_better,
    may_switch_streams_off,
    refine,
)
from .stages import on_every_chain, split_users, unit_columns, wideband_beams

ROUGH_STOP = StoppingRule(1e-5, 30)


def design_admm_ao(
    problem: MultiUserProblem,
    *,
    mu: Positive | None = Tuning.mu,
    inner_steps: Count = Tuning.inner_steps,
    tolerance: NonNegative = Tuning.tolerance,
    max_iterations: Index = Tuning.max_iterations,
    history: bool = False,
) -> Link:
    tuning = Tuning(
        mu=mu,
        inner_steps=inner_steps,
        tolerance=tolerance,
        max_iterations=max_iterations,
        history=history,
    )
    if is_single_link(problem):
        return with_one_user(problem, single.design_admm_ao(problem.user(0), **asdict(tuning)))
    design, fit = max(factored_designs(cell_of(problem), tuning), key=lambda f: f.design.value)
    link = design.link()
    diagnostics = {"iterations": fit.iterations, "converged": fit.converged, "history": fit.history}
    return Link(replace(link.precoder, **diagnostics), link.combiner)


class Factored(NamedTuple):
    design: Design
    fit: Beamformer  # ADMM-AO's at the base station, or if that is digital, at the first user


def factored_designs(cell: Cell, tuning: Tuning) -> list[Factored]:
    """Return the design that starts from all streams, and any better one from a greedy choice."""
    user_fits = fit_users(cell, tuning)
    users = analog_stages(user_fits)
    digital = initial_digital_stage(cell, Analogs(None, users))
    if cell.base.n_rf is None:
        return [Factored(refine(digital), user_fits[0])]
    fit = factorize(digital.base_station_beams(), cell.base, tuning)
    # With few chains on a wide band, the fit can leave one user with almost no rate. One analog
    # beam for each stream cannot, so that is tried too.
    beams = beam_of_each_stream(digital)
    bases = (fit.analog, on_every_chain(beams, cell.base))
    starts = [initial_digital_stage(cell, Analogs(base, users)) for base in bases]
    usual = Factored(_with_refitted_users(refine(best_of(*starts)), tuning), fit)
    if not may_switch_streams_off(digital):
        return [usual]
    better = _from_greedy_choice(usual, digital, starts, beams, tuning)
    return [usual] if better is None else [usual, better]


def _with_refitted_users(design: Design, tuning: Tuning) -> Design:
    """Fit the users again, to the beams that suit the base station's analog stage, if that gains.

    Their first fit assumed a digital base station, which on a wide band has other beams.
    """
    cell = design.cell
    base = design.analogs.base
    if (users := analog_stages(fit_users(cell, tuning, base))) is None:
        return design
    return best_of(design, refine(initial_digital_stage(cell, Analogs(base, users))))


def _from_greedy_choice(
    usual: Factored, digital: Design, starts: list[Design], beams: ComplexArray, tuning: Tuning
) -> Factored | None:
    """Return a design from greedy zero forcing, if that passes the ``usual`` one.

    It is tried behind the analog stages at hand, and with all chains given to the chosen streams.
    """
    cell = digital.cell
    selected = greedy_start(digital)
    is_served = join_users(selected.user_precoders).any(axis=(0, 1))

    def greedy_behind(base: ComplexArray | None) -> Design:
        analogs = digital.analogs._replace(base=base)
        return greedy_start(digital._replace(analogs=analogs, uplink=analogs.objective(cell)))

    candidates = [Factored(greedy_start(start), usual.fit) for start in starts]
    if not is_served.all():
        own_beams = on_every_chain(beams[:, is_served], cell.base)
        candidates.append(Factored(greedy_behind(own_beams), usual.fit))
    if not any(is_better(each.design, usual.design) for each in candidates):
        return None
    fit = factorize(selected.base_station_beams(), cell.base, tuning)
    candidates.append(Factored(greedy_behind(fit.analog), fit))
    best = max(candidates, key=lambda factored: factored.design.value)
    return best._replace(design=refine(best.design))


def beam_of_each_stream(digital: Design) -> ComplexArray:
    """Return the directions (antennas, U·Ns) in which each user's streams arrive over the band."""
    problem = digital.cell.problem
    matched = split_users(digital.uplink.uplink_channel(digital.user_precoders), problem.n_users)
    return np.hstack([wideband_beams(unit_columns(own), problem.n_streams) for own in matched])


def ideal_user_beams(cell: Cell, base: ComplexArray | None = None) -> ComplexArray:
    """Return the users' fully digital beams (U, K, antennas, Ns), which avoid the other users.

    ``base`` is the base station's analog stage; without it, that end is fully digital too.
    """
    active = active_streams(cell.problem.singular_values)[..., None, :]
    digital = refine(initial_digital_stage(cell, Analogs(base)), ROUGH_STOP)
    return active * unit_columns(digital.user_precoders)


def fit_users(cell: Cell, tuning: Tuning, base: ComplexArray | None = None) -> list[Beamformer]:
    """Fit each user's ideal beams; fully digital users need no fit."""
    if cell.user.n_rf is None:
        return []
    return [factorize(own, cell.user, tuning) for own in ideal_user_beams(cell, base)]


def analog_stages(user_fits: list[Beamformer]) -> ComplexArray | None:
    return np.array([fit.analog for fit in user_fits]) if user_fits else None


def factorize(target: ComplexArray, end: Hardware, tuning: Tuning) -> Beamformer:
    """Fit a target (K, antennas, any) by ADMM-AO."""
    target = np.ascontiguousarray(target)
    return fit_admm_ao(target, target, end, "total", tuning)
