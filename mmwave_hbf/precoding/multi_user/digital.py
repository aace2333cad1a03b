"""Fully digital designs for many users."""

from ..._settings import Count, NonNegative
from ..baselines.digital import design_digital, design_digital_waterfilling
from ..problem import DownlinkProblem, MultiUserProblem, UplinkProblem
from ..rate_max.lbfgs import StoppingRule
from ..results import Link
from .cell import cell_of, is_single_link, with_one_user
from .digital_stages import Analogs, best_digital_stage
from .stages import mmse_beams, mmse_combiners, precoder_from, unit_columns
from .utility import Fairness, Weights


def design_zero_forcing(problem: DownlinkProblem) -> Link:
    """Regularised zero forcing on each user's strongest directions, with equal stream powers.

    F = G(I + GᴴG)⁻¹ with columns of equal power, for G = √snr·[H_1ᴴ·W_opt,1 … H_Uᴴ·W_opt,U].
    """
    if is_single_link(problem):
        return with_one_user(problem, design_digital(problem.user(0)))
    beams = unit_columns(mmse_beams(cell_of(problem).objective().uplink_channel(problem.w_opt)))
    precoder = precoder_from(None, beams, problem.power)
    return Link(precoder, mmse_combiners(problem, precoder, None))


def design_digital_uplink(problem: UplinkProblem) -> Link:
    """The fully digital receiver, with the users' precoders optimised for it."""
    if is_single_link(problem):
        return with_one_user(problem, design_digital(problem.user(0)))
    return design_wmmse(problem)


def design_wmmse(
    problem: MultiUserProblem,
    *,
    weights: Weights = None,
    fairness: Fairness = "none",
    tolerance: NonNegative = 1e-7,
    max_iterations: Count = 1000,
) -> Link:
    """Stop when two steps each raise the utility by a share under ``tolerance``."""
    cell = cell_of(problem, weights, fairness)
    if is_single_link(problem):  # WMMSE's limit has a closed form
        return with_one_user(problem, design_digital_waterfilling(problem.user(0)))
    return best_digital_stage(cell, Analogs(), StoppingRule(tolerance, max_iterations)).link()
