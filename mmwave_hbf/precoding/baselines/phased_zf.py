"""Phased zero forcing (Liang, Xu and Dong 2014): the channel's phases, then zero forcing."""

import numpy as np

from ..._linalg.basics import hermitian
from ..problem import DownlinkProblem
from ..results import Link
from ..user_stages import beam_of_each_row, selection_combiners, wideband_beams, zero_forcing


def design_phased_zf(problem: DownlinkProblem) -> Link:
    """A user with several antennas first points them along its strongest directions."""
    rx_beams = np.array([wideband_beams(own, problem.n_streams) for own in problem.h])
    combiner = selection_combiners(rx_beams, problem)
    return zero_forcing(problem, beam_of_each_row(hermitian(combiner.matrix) @ problem.h), combiner)
