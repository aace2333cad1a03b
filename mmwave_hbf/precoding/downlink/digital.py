"""Fully digital downlinks, and the same digital stage behind analog ones."""

from typing import NamedTuple

import numpy as np

from ..._settings import Count, NonNegative
from ..._types import ComplexArray
from ..baselines.digital import design_digital, design_digital_waterfilling
from ..problem import DownlinkProblem, stream_snr
from ..rate_max.ascent import Stopping, climb
from ..results import Link
from .goal import Fairness, Goal, Weights, goal_of
from .greedy import greedy_powers
from .stages import (
    as_downlink,
    behind,
    by_stream,
    by_user,
    matched_filters,
    mmse_combiners,
    precoder_from,
    strongest_directions,
    unit_columns,
)
from .uplink import Uplink, equaliser

WMMSE_STEPS = 5
USUAL_STOP = Stopping(1e-5, 300)


def design_zero_forcing(problem: DownlinkProblem) -> Link:
    """Regularised zero forcing on each user's strongest directions, with equal stream powers."""
    if problem.n_users == 1:
        return as_downlink(design_digital(problem.user(0)))
    uplink = uplink_behind(problem, goal_of(problem), None, None)
    beams = unit_columns(equaliser(uplink.arriving(problem.w_opt)))
    precoder = precoder_from(None, beams, problem.power)
    return Link(precoder, mmse_combiners(problem, precoder, None))


def design_wmmse(
    problem: DownlinkProblem,
    *,
    weights: Weights = None,
    fairness: Fairness = "none",
    tolerance: NonNegative = 1e-7,
    max_iterations: Count = 1000,
) -> Link:
    """Stop when a step raises the goal by a share under ``tolerance``."""
    goal = goal_of(problem, weights, fairness)
    if problem.n_users == 1:  # WMMSE's limit has a closed form
        return as_downlink(design_digital_waterfilling(problem.user(0)))
    return best_digital_stage(problem, goal, None, None, Stopping(tolerance, max_iterations)).link()


def uplink_behind(
    problem: DownlinkProblem, goal: Goal, tx: ComplexArray | None, rx: ComplexArray | None
) -> Uplink:
    return Uplink(np.sqrt(stream_snr(problem)) * behind(problem.h, tx, rx), goal, problem.power)


class Design(NamedTuple):
    """Analog stages, and the users' vectors in the dual uplink behind them."""

    problem: DownlinkProblem
    uplink: Uplink
    tx: ComplexArray | None
    rx: ComplexArray | None
    sent: ComplexArray
    value: float
    iterations: int = 0
    converged: bool = True

    def link(self) -> Link:
        diagnostics = {"iterations": self.iterations, "converged": self.converged}
        coordinates = self.uplink.precoder(self.sent)
        precoder = precoder_from(self.tx, coordinates, self.problem.power, **diagnostics)
        return Link(precoder, mmse_combiners(self.problem, precoder, self.rx))


def first_digital_stage(
    problem: DownlinkProblem, goal: Goal, tx: ComplexArray | None, rx: ComplexArray | None
) -> Design:
    """Take a few steps of WMMSE (Shi et al. 2011), from regularised zero forcing."""
    uplink = uplink_behind(problem, goal, tx, rx)
    sent = strongest_directions(uplink.h, problem.n_streams)
    # WMMSE raises a weighted sum, and would starve the weak users before fairness has its say.
    if not goal.is_fair:
        precoder = unit_columns(equaliser(uplink.arriving(sent)))
        for _ in range(WMMSE_STEPS):
            sent, precoder = wmmse_step(uplink, precoder)
    sent = uplink.at_power(sent)[0]
    return Design(problem, uplink, tx, rx, sent, uplink.score(uplink.arriving(sent))[0])


def wmmse_step(uplink: Uplink, precoder: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Return the weighted MMSE combiners, and the precoder with the least weighted error."""
    factors = uplink.at_power(by_user(precoder, len(uplink.h)))[1]
    filters, sinr, rotation = matched_filters(factors * (uplink.h @ precoder))
    roots = np.sqrt(uplink.goal.weights)[:, None, None, None]
    sent = uplink.at_power(roots * (filters @ rotation) / np.sqrt(1 + sinr)[..., None, :])[0]
    gains = by_stream(roots * np.sqrt(1 + sinr)[..., None, :])
    return sent, equaliser(uplink.arriving(sent)) * gains


def finished(design: Design, stop: Stopping = USUAL_STOP) -> Design:
    """Climb to the point that WMMSE tends to; at a high SNR its own steps would take thousands."""
    uplink = design.uplink
    top = climb(uplink, [], [], uplink.packed(design.sent), stop)
    sent = uplink.at_power(uplink.unpacked(top.rest, design.sent.shape[-2]))[0]
    return design._replace(
        sent=sent, value=top.value, iterations=top.iterations, converged=top.converged
    )


def best_digital_stage(
    problem: DownlinkProblem,
    goal: Goal,
    tx: ComplexArray | None,
    rx: ComplexArray | None,
    stop: Stopping = USUAL_STOP,
) -> Design:
    return with_selection(finished(first_digital_stage(problem, goal, tx, rx), stop), stop)


def greedy_start(design: Design) -> Design:
    """Return greedy zero forcing behind a design's analog stages, as a point of the dual uplink.

    The same powers give zero forcing the same rates there, and the MMSE equaliser adds to them.
    """
    uplink, n_streams = design.uplink, design.problem.n_streams
    directions = strongest_directions(uplink.h, n_streams)
    powers = greedy_powers(uplink.arriving(directions), uplink.goal.weights.repeat(n_streams))
    powers[~powers.any(axis=1)] = 1  # an empty subcarrier still has to spend its power
    sent = directions * by_user(np.sqrt(powers)[:, None, :], len(directions))
    return design._replace(sent=sent, value=uplink.score(uplink.arriving(sent))[0])


def with_selection(design: Design, stop: Stopping = USUAL_STOP) -> Design:
    """Return ``design``, or the optimum near greedy zero forcing if that starts above it."""
    if design.uplink.goal.is_fair:  # every user must then be served
        return design
    greedy = greedy_start(design)
    return finished(greedy, stop) if is_better(greedy, design) else design


def is_better(design: Design, other: Design) -> bool:
    """Return whether the value is higher by more than its rounding."""
    return design.value > other.value * (1 + 1e-9)
