"""Fully digital designs, with one RF chain for each antenna."""

from collections.abc import Sequence

from ..._settings import Count, NonNegative
from ..optimize.multi_user.view import uplink_view
from ..optimize.objective import StoppingRule
from ..optimize.precoder_search import design_for_rate
from ..optimize.rate import DIGITAL_STOP, best_rate_design
from ..optimize.utility import Fairness, Weights, utility_of
from ..problem import MultiUserProblem, Problem, UplinkProblem, with_ideal_converters
from ..results import Beamformer, Link, replaced
from ..stages import Stages
from ..user_stages import as_single_link, is_single_link, link_from, mmse_beams, unit_columns


def design_digital(problem: Problem) -> Link:
    """Equal power on the leading singular vectors: the literature's "fully digital" curve.

    A downlink has regularised zero forcing on them, F = G(I + GᴴG)⁻¹ with columns of equal power,
    for G = √snr·[H_1ᴴ·W_opt,1 … H_Uᴴ·W_opt,U]. An uplink's precoders are optimised.
    """
    if not isinstance(problem, MultiUserProblem):
        return design_digital_links([problem])[0]
    if is_single_link(problem):
        return as_single_link(problem, design_digital)
    if isinstance(problem, UplinkProblem):
        return best_rate_design(problem)
    arriving = uplink_view(problem).rates_behind(Stages()).uplink_channel(problem.w_opt)
    return link_from(problem, Stages(digital=unit_columns(mmse_beams(arriving))))


def design_digital_links(problems: Sequence[Problem]) -> list[Link]:
    left, _, right = zip(*(problem._known.triplets() for problem in problems), strict=True)
    exact = [Beamformer(None, left[0], residual=0.0)] * len(problems)
    return list(map(Link, replaced(exact, digital=right), replaced(exact, digital=left)))


def design_digital_waterfilling(problem: Problem) -> Link:
    """The upper bound for Ns streams. Under a sum power, it is water-filling on the SVD."""
    return design_for_rate(with_ideal_converters(problem), stop=DIGITAL_STOP)


def design_wmmse(
    problem: MultiUserProblem,
    *,
    weights: Weights = None,
    fairness: Fairness = "none",
    tolerance: NonNegative = 1e-7,
    max_iterations: Count = 1000,
) -> Link:
    """Stop when two steps each raise the utility by a share under ``tolerance``."""
    utility = utility_of(problem, weights, fairness)
    stop = StoppingRule(tolerance, max_iterations)
    return design_for_rate(with_ideal_converters(problem), utility, stop)
