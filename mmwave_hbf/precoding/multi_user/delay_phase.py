"""Delay-phase precoding for a downlink: the chains are shared out, and each follows one path."""

from dataclasses import replace

import numpy as np

from ..admm_ao.fit import Tuning
from ..baselines import delay_phase as single
from ..hardware import share_of_chains
from ..problem import DownlinkProblem, dictionary_source
from ..results import Link
from .admm_ao import analog_stages, fit_users
from .cell import cell_of, is_single_link, with_one_user
from .digital_stages import Analogs, best_digital_stage


def design_delay_phase(problem: DownlinkProblem) -> Link:
    """Steer at each user's paths as on a single link, and then find the best digital stage."""
    if is_single_link(problem):
        return with_one_user(problem, single.design_delay_phase(problem.user(0)))
    stages = []
    for user, share in enumerate(share_of_chains(problem.tx, problem.n_users)):
        link = replace(problem.user(user), tx=share)
        stages.append(single.steer_at_paths(link, link.tx_dictionary))
    base = np.hstack([np.asarray(stage.analog) for stage in stages])
    delays = [stage.delays for stage in stages if stage.delays is not None]
    cell = cell_of(problem)
    users = analog_stages(fit_users(cell, Tuning()))
    design = best_digital_stage(cell, Analogs(base, users, np.hstack(delays) if delays else None))
    return replace(design.link(), dictionary=dictionary_source(problem))
