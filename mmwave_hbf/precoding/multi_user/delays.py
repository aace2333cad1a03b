"""True-time delays for a downlink."""

from dataclasses import replace

import numpy as np

from ..hardware import share_of_chains
from ..rate_max.delay_fit import fit_delays
from ..rate_max.lbfgs import StoppingRule
from .digital_stages import (
    Analogs,
    Design,
    best_digital_stage,
    best_of,
    initial_digital_stage,
    or_greedy,
)
from .joint_search import optimize_jointly
from .stages import strongest_directions, unit_columns

SWEEPS = 3  # the fit of a single beam settles soon


def with_delays(phases_only: Design, stop: StoppingRule) -> Design:
    """Maximise the utility over phases and delays.

    It starts with chains that each follow one stream's beam across the band. One fit of all chains
    to the whole precoder mixes the users, and ends lower.
    """
    cell = phases_only.cell
    users = phases_only.analogs.users
    uplink = cell.objective(None, users)
    directions = strongest_directions(uplink.h, cell.problem.n_streams)
    beams = unit_columns(uplink.uplink_channel(directions))
    fits = [
        fit_delays(replace(cell.problem, tx=share), beams[..., [stream]], SWEEPS)
        for stream, share in enumerate(share_of_chains(cell.base, beams.shape[-1]))
    ]
    base, delays = map(np.hstack, zip(*fits, strict=True))
    fitted = initial_digital_stage(cell, Analogs(base, users, delays))
    undelayed = phases_only._replace(analogs=phases_only.analogs._replace(delays=0 * delays))
    result = optimize_jointly(best_of(fitted, undelayed), stop)
    if cell.base.phase_bits is None:
        best = or_greedy(result)
    else:
        best = best_digital_stage(cell, result.analogs.rounded(cell))
    return best._replace(iterations=result.iterations, converged=result.converged)
