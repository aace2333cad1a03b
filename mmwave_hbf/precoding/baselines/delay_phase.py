"""Delay-phase precoding (Dai et al. 2022): one path for each chain, and delays in closed form."""

from dataclasses import replace

import numpy as np

from ..factorization.alternation import USUAL_TUNING
from ..link_stages import singular_vector_stages, steered_at_paths
from ..optimize.multi_user.digital_stages import best_digital_stage
from ..optimize.multi_user.factored import analog_stages, fit_users
from ..optimize.multi_user.view import uplink_view
from ..problem import DownlinkProblem, Problem, dictionary_source
from ..results import Link
from ..stages import Stages
from ..user_stages import as_single_link, is_single_link


def design_delay_phase(problem: Problem) -> Link:
    """Without delay lines it is the same choice of beams, with phases alone."""
    if not isinstance(problem, DownlinkProblem):
        link = singular_vector_stages(problem, steered_at_paths(problem, problem.tx_dictionary))
    elif is_single_link(problem):
        return as_single_link(problem, design_delay_phase)
    else:
        link = _for_users(problem)
    return replace(link, dictionary=dictionary_source(problem))


def _for_users(problem: DownlinkProblem) -> Link:
    """Share the chains out, steer them at each user's paths, and find the best digital stage."""
    view = uplink_view(problem)
    shares = view.base.shared_out(problem.n_users)
    steered = [
        share.steered(h, atoms)
        for share, h, atoms in zip(shares, problem.h, problem.tx_dictionary, strict=True)
    ]
    base = np.hstack([analog for analog, _ in steered])
    delays = [own for _, own in steered if own is not None]
    users = analog_stages(fit_users(view, USUAL_TUNING))
    stages = Stages(users, base, delays=np.hstack(delays) if delays else None)
    return best_digital_stage(view, stages).link()
