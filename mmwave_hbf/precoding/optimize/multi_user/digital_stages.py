"""The best digital stages that we find for many users behind given analog ones."""

import numpy as np

from ...._linalg.basics import hermitian
from ...._types import BoolArray, ComplexArray
from ....rates.formulas import split_users
from ...stages import Stages
from ...user_stages import mmse_beams, strongest_directions, unit_columns
from ..maximize import maximize
from ..objective import StoppingRule
from ..search import is_better
from .greedy import greedy_powers
from .rates import UplinkRates
from .view import UplinkSolution, UplinkView
from .wmmse import wmmse_start

USUAL_STOP = StoppingRule()
PARALLEL = 0.9  # the squared correlation of two streams


def best_digital_stage(
    view: UplinkView, stages: Stages, stop: StoppingRule = USUAL_STOP
) -> UplinkSolution:
    return or_greedy(refine(initial_digital_stage(view, stages), stop), stop)


def initial_digital_stage(view: UplinkView, stages: Stages) -> UplinkSolution:
    """Return `along_strongest_directions`, unless users share those and gain by parting.

    Users on one beam are a saddle point, with no gradient that would tell them apart.
    """
    rates = view.rates_behind(stages)
    directions = strongest_directions(rates.h, view.problem._known.streams)
    usual = _start(view, stages, rates, directions)
    if directions.shape[-2] == 1 or not _share_a_direction(rates, directions):
        return usual
    parted = refine(
        _start(view, stages, rates, _parted_directions(rates, view.problem._has_stream))
    )
    return parted if parted.value > 1.0001 * refine(usual).value else usual


def _parted_directions(rates: UplinkRates, has_stream: BoolArray) -> ComplexArray:
    """Give each user its strongest directions (U, K, rows, Ns) beside the earlier users' streams.

    Those are the leading left singular vectors of H_u·(I + G·Gᴴ)⁻¹, with G the earlier streams.
    """
    earlier = np.zeros((*rates.h.shape[1::2], 0), complex)
    directions = []
    for own, used in zip(rates.h, has_stream, strict=True):
        free = own - own @ mmse_beams(earlier) @ hermitian(earlier)
        directions.append(strongest_directions(free[None], len(used))[0] * used)
        earlier = np.concatenate([earlier, hermitian(own) @ directions[-1]], axis=-1)
    return np.array(directions)


def _share_a_direction(rates: UplinkRates, directions: ComplexArray) -> bool:
    """Whether the streams of two users arrive nearly in parallel, as a mean over the band."""
    arriving = unit_columns(rates.uplink_channel(directions))
    overlaps = (np.abs(hermitian(arriving) @ arriving) ** 2).mean(axis=0)
    owners = np.arange(len(overlaps)) // directions.shape[-1]
    return bool((overlaps[owners[:, None] != owners] > PARALLEL).any())


def along_strongest_directions(view: UplinkView, stages: Stages) -> UplinkSolution:
    """Send along each user's strongest directions; a downlink then takes a few steps of WMMSE."""
    rates = view.rates_behind(stages)
    return _start(view, stages, rates, strongest_directions(rates.h, view.problem._known.streams))


def _start(
    view: UplinkView, stages: Stages, rates: UplinkRates, directions: ComplexArray
) -> UplinkSolution:
    power = view.limits.power
    # WMMSE raises a weighted sum, and would switch weak users off before a fair utility is used.
    if view.may_switch_streams_off:
        directions = wmmse_start(rates, power, directions) * directions.any(axis=-2, keepdims=True)
    precoders = power.scaled_in(None, directions)
    stages = stages._replace(digital=precoders)
    return UplinkSolution(stages, rates.value(precoders), view=view, rates=rates)


def refine(start: UplinkSolution, stop: StoppingRule = USUAL_STOP) -> UplinkSolution:
    """Find WMMSE's limit by L-BFGS on the users' precoders.

    At a high SNR, WMMSE itself would take thousands of steps.
    """
    view = start.view
    precoders = start.user_precoders
    if view.limits.power.usage(precoders).size == precoders.size:  # the limits leave no choice
        return start
    found = maximize(start.rates, view.limits, Stages(digital=precoders), stop)
    stages = start.stages._replace(digital=found.stages.digital)
    return UplinkSolution(
        stages, found.value, found.iterations, found.converged, view=view, rates=start.rates
    )


def greedy_start(solution: UplinkSolution) -> UplinkSolution:
    """Return greedy zero forcing behind a solution's analog stages, as a point of the dual uplink.

    The same powers give zero forcing the same rates there, and the MMSE equaliser adds to them.
    """
    rates = solution.rates
    n_streams = solution.view.problem.n_streams
    directions = strongest_directions(rates.h, solution.view.problem._known.streams)
    weights = rates.utility.weights.repeat(n_streams)
    powers = greedy_powers(rates.uplink_channel(directions), weights)
    powers[~powers.any(axis=1)] = 1  # an empty subcarrier still has to spend its power
    amplitudes = split_users(np.sqrt(powers)[:, None, :], len(directions))
    return solution.with_precoders(directions * amplitudes)


def or_greedy(solution: UplinkSolution, stop: StoppingRule = USUAL_STOP) -> UplinkSolution:
    """Return ``solution``, or the optimum near greedy zero forcing if that starts above it."""
    if not solution.view.may_switch_streams_off:
        return solution
    greedy = greedy_start(solution)
    if solution.view.problem._known.n_slots > 1 and solution.view.problem._held:
        gains = greedy.rates.on_subcarriers(greedy.user_precoders)
        gains -= solution.rates.on_subcarriers(solution.user_precoders)
        is_greedy = gains[:, None, None] > 0  # each slot chooses for itself
        greedy = greedy.with_precoders(
            np.where(is_greedy, greedy.user_precoders, solution.user_precoders)
        )
    return refine(greedy, stop) if is_better(greedy, solution) else solution
