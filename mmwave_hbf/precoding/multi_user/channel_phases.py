"""The uplink's usual baseline: the channel's own phases, and then the MMSE receiver."""

import numpy as np

from ..problem import UplinkProblem
from ..results import Link
from .admm_ao import beam_of_each_stream
from .cell import cell_of
from .digital_stages import Analogs, along_strongest_directions
from .stages import on_every_chain, wideband_beams


def design_channel_phases(problem: UplinkProblem) -> Link:
    """Give each stream a chain, with the phases at which that stream arrives.

    A user with several antennas sends along its strongest directions, with equal powers.
    """
    cell = cell_of(problem)
    users = None
    if cell.user.n_rf is not None:
        beams = np.array([wideband_beams(own, cell.user.n_rf) for own in cell.h])
        users = cell.user.nearest(beams)
    design = along_strongest_directions(cell, Analogs(None, users))
    if cell.base.n_rf is not None:
        base = on_every_chain(beam_of_each_stream(design), cell.base)
        design = along_strongest_directions(cell, Analogs(base, users))
    return design.link()
