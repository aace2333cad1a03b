"""Fully digital downlinks, and the same digital stage behind analog ones."""

from typing import NamedTuple

import numpy as np

from ..._settings import Count, NonNegative
from ..._types import ComplexArray
from ..baselines.digital import design_digital, design_digital_waterfilling
from ..problem import DownlinkProblem, stream_snr
from ..rate_max.lbfgs import StoppingRule, maximize
from ..results import Link
from .dual_uplink import DualUplink, mmse_beams
from .greedy import greedy_powers
from .stages import (
    as_downlink,
    effective_channel,
    join_users,
    matched_filters,
    mmse_combiners,
    precoder_from,
    split_users,
    strongest_directions,
    unit_columns,
)
from .utility import Fairness, Utility, Weights, utility_of

WMMSE_STEPS = 5
USUAL_STOP = StoppingRule(1e-5, 300)


def design_zero_forcing(problem: DownlinkProblem) -> Link:
    """Regularised zero forcing on each user's strongest directions, with equal stream powers.

    F = G(I + GᴴG)⁻¹ with columns of equal power, for G = √snr·[H_1ᴴ·W_opt,1 … H_Uᴴ·W_opt,U].
    """
    if problem.n_users == 1:
        return as_downlink(design_digital(problem.user(0)))
    uplink = dual_uplink_of(problem, utility_of(problem), None, None)
    beams = unit_columns(mmse_beams(uplink.uplink_channel(problem.w_opt)))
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
    """Stop when a step raises the utility by a share under ``tolerance``."""
    utility = utility_of(problem, weights, fairness)
    if problem.n_users == 1:  # WMMSE's limit has a closed form
        return as_downlink(design_digital_waterfilling(problem.user(0)))
    return best_digital_stage(
        problem, utility, None, None, StoppingRule(tolerance, max_iterations)
    ).link()


def dual_uplink_of(
    problem: DownlinkProblem, utility: Utility, f_rf: ComplexArray | None, w_rf: ComplexArray | None
) -> DualUplink:
    """Return the dual uplink of √snr·Q_Wᴴ·H·Q_F, for f_rf (Nt, Nrf) and w_rf (U, Nr, Nrf_rx)."""
    return DualUplink(
        np.sqrt(stream_snr(problem)) * effective_channel(problem.h, f_rf, w_rf),
        utility,
        problem.power,
    )


class DualDesign(NamedTuple):
    """Analog stages, and the users' precoders (U, K, rows, Ns) in the dual uplink behind them."""

    problem: DownlinkProblem
    uplink: DualUplink
    f_rf: ComplexArray | None
    w_rf: ComplexArray | None
    user_precoders: ComplexArray
    value: float
    iterations: int = 0
    converged: bool = True

    def link(self) -> Link:
        diagnostics = {"iterations": self.iterations, "converged": self.converged}
        coordinates = self.uplink.precoder(self.user_precoders)
        precoder = precoder_from(self.f_rf, coordinates, self.problem.power, **diagnostics)
        return Link(precoder, mmse_combiners(self.problem, precoder, self.w_rf))


def initial_digital_stage(
    problem: DownlinkProblem, utility: Utility, f_rf: ComplexArray | None, w_rf: ComplexArray | None
) -> DualDesign:
    """Take a few steps of WMMSE (Shi et al. 2011), from regularised zero forcing."""
    uplink = dual_uplink_of(problem, utility, f_rf, w_rf)
    user_precoders = strongest_directions(uplink.h, problem.n_streams)
    # WMMSE raises a weighted sum, and would switch weak users off before the fair utility is used.
    if not utility.is_fair:
        precoder = unit_columns(mmse_beams(uplink.uplink_channel(user_precoders)))
        for _ in range(WMMSE_STEPS):
            user_precoders, precoder = wmmse_step(uplink, precoder)
    user_precoders = uplink.normalized(user_precoders)[0]
    return DualDesign(problem, uplink, f_rf, w_rf, user_precoders, uplink.value(user_precoders))


def wmmse_step(uplink: DualUplink, precoder: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Return the weighted MMSE combiners, and the precoder with the least weighted error.

    V_u = √weight·N_u⁻¹G_u·(I + SINR)^−½, and F = G(I + GᴴG)⁻¹·diag(√(weight·(1 + SINR))).
    precoder (K, columns, U·Ns) -> V (U, K, rows, Ns), F (K, columns, U·Ns)
    """
    factors = uplink.normalized(split_users(precoder, len(uplink.h)))[1]
    filters, sinr, rotation = matched_filters(factors * (uplink.h @ precoder))
    roots = np.sqrt(uplink.utility.weights)[:, None, None, None]
    user_precoders = uplink.normalized(
        roots * (filters @ rotation) / np.sqrt(1 + sinr)[..., None, :]
    )[0]
    gains = join_users(roots * np.sqrt(1 + sinr)[..., None, :])
    return user_precoders, mmse_beams(uplink.uplink_channel(user_precoders)) * gains


def refine(design: DualDesign, stop: StoppingRule = USUAL_STOP) -> DualDesign:
    """Find WMMSE's limit by L-BFGS on the users' precoders; at a high SNR it would take thousands
    of steps.
    """
    uplink = design.uplink
    result = maximize(uplink, [], [], uplink.packed(design.user_precoders), stop)
    user_precoders = uplink.normalized(
        uplink.unpacked(result.extra, design.user_precoders.shape[-2])
    )[0]
    return design._replace(
        user_precoders=user_precoders,
        value=result.value,
        iterations=result.iterations,
        converged=result.converged,
    )


def best_digital_stage(
    problem: DownlinkProblem,
    utility: Utility,
    f_rf: ComplexArray | None,
    w_rf: ComplexArray | None,
    stop: StoppingRule = USUAL_STOP,
) -> DualDesign:
    """Return the best digital stages that we find behind given analog ones."""
    return with_selection(refine(initial_digital_stage(problem, utility, f_rf, w_rf), stop), stop)


def greedy_start(design: DualDesign) -> DualDesign:
    """Return greedy zero forcing behind a design's analog stages, as a point of the dual uplink.

    The same powers give zero forcing the same rates there, and the MMSE equaliser adds to them.
    """
    uplink = design.uplink
    n_streams = design.problem.n_streams
    directions = strongest_directions(uplink.h, n_streams)
    powers = greedy_powers(
        uplink.uplink_channel(directions), uplink.utility.weights.repeat(n_streams)
    )
    powers[~powers.any(axis=1)] = 1  # an empty subcarrier still has to spend its power
    user_precoders = directions * split_users(np.sqrt(powers)[:, None, :], len(directions))
    return design._replace(user_precoders=user_precoders, value=uplink.value(user_precoders))


def with_selection(design: DualDesign, stop: StoppingRule = USUAL_STOP) -> DualDesign:
    """Return ``design``, or the optimum near greedy zero forcing if that starts above it."""
    if design.uplink.utility.is_fair:  # every user must then be served
        return design
    greedy = greedy_start(design)
    return refine(greedy, stop) if is_better(greedy, design) else design


def is_better(design: DualDesign, other: DualDesign) -> bool:
    """Return whether the value is higher by more than its rounding."""
    return design.value > other.value * (1 + 1e-9)
