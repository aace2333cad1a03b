"""Factoring many users' fully digital design by ADMM-AO, and solving the digital stages again."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._types import ComplexArray
from ....rates.formulas import join_users, split_users
from ...factorization.alternation import Tuning, factorize
from ...null_directions import active_streams
from ...results import Beamformer
from ...stages import Stages
from ...user_stages import on_every_chain, unit_columns, wideband_beams
from ..objective import StoppingRule
from ..search import best_of, is_better
from .digital_stages import greedy_start, initial_digital_stage, refine
from .view import UplinkSolution, UplinkView

ROUGH_STOP = StoppingRule(max_iterations=30)


class Factored(NamedTuple):
    design: UplinkSolution
    fit: Beamformer  # ADMM-AO's at the base station, or if that is digital, at the first user


def factored_designs(view: UplinkView, tuning: Tuning) -> list[Factored]:
    """Return the design that starts from all streams, and any better one from a greedy choice."""
    user_fits = fit_users(view, tuning)
    users = analog_stages(user_fits)
    digital = initial_digital_stage(view, Stages(users))
    if not view.base.is_hybrid:
        return [Factored(refine(digital), user_fits[0])]
    fit = factorize(digital.base_station_beams(), view.base, tuning=tuning)
    # With few chains on a wide band, the fit can leave one user with almost no rate. One analog
    # beam for each stream cannot, so that is tried too.
    beams = beam_of_each_stream(digital)
    bases = (fit.analog, on_every_chain(beams[:, view.problem._has_stream.ravel()], view.base))
    starts = [initial_digital_stage(view, Stages(users, base)) for base in bases]
    usual = Factored(_with_refitted_users(refine(best_of(*starts)), tuning), fit)
    if not view.may_switch_streams_off:
        return [usual]
    better = _from_greedy_choice(usual, digital, starts, beams, tuning)
    return [usual] if better is None else [usual, better]


def _with_refitted_users(design: UplinkSolution, tuning: Tuning) -> UplinkSolution:
    """Fit the users again, to the beams that suit the base station's analog stage, if that gains.

    Their first fit assumed a digital base station, which on a wide band has other beams.
    """
    view = design.view
    base = design.stages.rx
    if (users := analog_stages(fit_users(view, tuning, base))) is None:
        return design
    return best_of(design, refine(initial_digital_stage(view, Stages(users, base))))


def _from_greedy_choice(
    usual: Factored,
    digital: UplinkSolution,
    starts: list[UplinkSolution],
    beams: ComplexArray,
    tuning: Tuning,
) -> Factored | None:
    """Return a design from greedy zero forcing, if that passes the ``usual`` one.

    It is tried behind the analog stages at hand, and with all chains given to the chosen streams.
    """
    view = digital.view
    selected = greedy_start(digital)
    is_served = join_users(selected.user_precoders).any(axis=(0, 1))

    def greedy_behind(base: ComplexArray | None) -> UplinkSolution:
        stages = digital.stages._replace(rx=base)
        return greedy_start(replace(digital, stages=stages, rates=view.rates_behind(stages)))

    candidates = [Factored(greedy_start(start), usual.fit) for start in starts]
    if is_served.sum() < view.problem._has_stream.sum():
        own_beams = on_every_chain(beams[:, is_served], view.base)
        candidates.append(Factored(greedy_behind(own_beams), usual.fit))
    if not any(is_better(each.design, usual.design) for each in candidates):
        return None
    fit = factorize(selected.base_station_beams(), view.base, tuning=tuning)
    candidates.append(Factored(greedy_behind(fit.analog), fit))
    best = max(candidates, key=lambda factored: factored.design.value)
    return best._replace(design=refine(best.design))


def beam_of_each_stream(digital: UplinkSolution) -> ComplexArray:
    """Return the directions (antennas, U·Ns) in which each user's streams arrive over the band."""
    problem = digital.view.problem
    matched = split_users(digital.rates.uplink_channel(digital.user_precoders), problem.n_users)
    return np.hstack([wideband_beams(unit_columns(own), problem.n_streams) for own in matched])


def ideal_user_beams(view: UplinkView, base: ComplexArray | None = None) -> ComplexArray:
    """Return the users' fully digital beams (U, K, antennas, Ns), which avoid the other users.

    ``base`` is the base station's analog stage; without it, that end is fully digital too.
    """
    active = active_streams(view.problem.singular_values)[..., None, :]
    digital = refine(initial_digital_stage(view, Stages(rx=base)), ROUGH_STOP)
    return active * unit_columns(digital.user_precoders)


def fit_users(
    view: UplinkView, tuning: Tuning, base: ComplexArray | None = None
) -> list[Beamformer]:
    """Fit each user's ideal beams; fully digital users need no fit."""
    if not view.user.is_hybrid:
        return []
    return [factorize(own, view.user, tuning=tuning) for own in ideal_user_beams(view, base)]


def analog_stages(user_fits: list[Beamformer]) -> ComplexArray | None:
    return np.array([fit.analog for fit in user_fits]) if user_fits else None
