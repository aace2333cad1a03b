"""L-BFGS on all that a cell's rates depend on."""

from functools import partial

import numpy as np

from ..._linalg.basics import hermitian
from ..rate_max.delay_lines import maximize_with_delays
from ..rate_max.lbfgs import StoppingRule, maximize
from .digital_stages import Analogs, Design
from .stages import user_bases
from .uplink_kernel import maximize_compiled, suits_kernel


def optimize_jointly(start: Design, stop: StoppingRule) -> Design:
    """Maximise the utility over the phases at both ends, any delays, and the users' precoders."""
    cell = start.cell
    base, users, delays = start.analogs
    digital = start.user_precoders
    if users is not None:
        digital = np.sqrt(cell.user.n_antennas) * (user_bases(users)[1] @ digital)
    stages = [stage for stage in (base, users) if stage is not None]
    ends = [end for end in (cell.base, cell.user) if end.n_rf is not None]
    at_antennas = cell.objective()
    objective = partial(at_antennas, digital_base=base is None)
    point = at_antennas.packed(digital)
    has_base_phases_alone = users is None and cell.base.shifters_per_path == 1
    if delays is None and has_base_phases_alone and suits_kernel(at_antennas):
        result = maximize_compiled(at_antennas, stages, ends, point, stop)
    elif delays is None:
        result = maximize(objective, stages, ends, point, stop)
    else:
        offsets_hz = np.asarray(cell.problem.offsets_hz)
        result, delays = maximize_with_delays(
            objective, stages, ends, point, stop, delays, offsets_hz
        )

    user_precoders = at_antennas.unpacked(result.extra, digital.shape[-2])
    if users is not None:
        users = result.analogs[-1]
        user_precoders = hermitian(user_bases(users)[0]) @ (users[:, None] @ user_precoders)
    analogs = Analogs(None if base is None else result.analogs[0], users, delays)
    if cell.base.shifters_per_path > 1 or cell.user.shifters_per_path > 1:
        analogs = analogs.rounded(cell)  # this only scales columns, and so keeps the bases
    uplink = analogs.objective(cell)
    user_precoders = uplink.normalized(user_precoders)[0]
    return Design(
        cell, analogs, uplink, user_precoders, result.value, result.iterations, result.converged
    )
