"""Fully digital precoding, with one RF chain for each antenna."""

import numpy as np

from ..digital_stage import water_fill
from ..problem import Problem, stream_snr
from ..results import Beamformer, Link


def design_digital(problem: Problem) -> Link:
    """Equal power on the leading singular vectors: the literature's "fully digital" curve."""
    return Link(
        Beamformer(None, problem.f_opt, residual=0.0), Beamformer(None, problem.w_opt, residual=0.0)
    )


def design_digital_waterfilling(problem: Problem) -> Link:
    """The upper bound for Ns streams under the same power limit: F = F_opt·diag(√powers)."""
    powers = water_fill(stream_snr(problem) * problem.singular_values**2, problem.power)
    precoder = Beamformer(None, problem.f_opt * np.sqrt(powers)[:, None, :])
    return Link(precoder, Beamformer(None, problem.w_opt, residual=0.0))
