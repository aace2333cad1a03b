"""The uplink's usual baseline: the channel's own phases, and then the MMSE receiver."""

import numpy as np

from ..optimize.multi_user.digital_stages import along_strongest_directions
from ..optimize.multi_user.factored import beam_of_each_stream
from ..optimize.multi_user.view import uplink_view
from ..problem import UplinkProblem
from ..results import Link
from ..stages import Stages
from ..user_stages import on_every_chain, wideband_beams


def design_channel_phases(problem: UplinkProblem) -> Link:
    """Give each stream a chain, with the phases at which that stream arrives.

    A user with several antennas sends along its strongest directions, with equal powers.
    """
    view = uplink_view(problem)
    users = None
    if view.user.is_hybrid:
        beams = np.array([wideband_beams(own, view.user.n_chains) for own in view.h])
        users = view.user.nearest(beams)
    design = along_strongest_directions(view, Stages(users))
    if view.base.is_hybrid:
        base = on_every_chain(
            beam_of_each_stream(design)[:, problem._has_stream.ravel()], view.base
        )
        design = along_strongest_directions(view, Stages(users, base))
    return design.link()
