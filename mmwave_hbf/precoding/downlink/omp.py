"""OMP for many users: beams for the digital precoder, with the digital stage solved again."""

from dataclasses import replace

import numpy as np

from ..._linalg.basics import side_by_side
from ..._types import ComplexArray
from ...sparse._matching_pursuit import select_atoms
from ..baselines import omp as single
from ..hardware import Hardware
from ..problem import DownlinkProblem, dictionary_source
from ..results import Link
from .admm_ao import ideal_combiners
from .digital import best_digital_stage, first_digital_stage
from .goal import goal_of
from .stages import as_downlink, on_every_chain


def design_omp(problem: DownlinkProblem) -> Link:
    if problem.n_users == 1:
        return as_downlink(single.design_omp(problem.user(0)))
    goal, rx = goal_of(problem), None
    if problem.rx.n_rf is not None:
        pairs = zip(problem.rx_dictionary, ideal_combiners(problem, goal), strict=True)
        rx = np.array([_pursued(atoms, target, problem.rx) for atoms, target in pairs])
    digital, atoms = first_digital_stage(problem, goal, None, rx), problem.tx_dictionary
    shared = atoms[0] if atoms.strides[0] == 0 else side_by_side(atoms)  # a grid serves all users
    tx = _pursued(shared, digital.uplink.precoder(digital.sent), problem.tx)
    return replace(
        best_digital_stage(problem, goal, tx, rx).link(), dictionary=dictionary_source(problem)
    )


def _pursued(atoms: ComplexArray, target: ComplexArray, end: Hardware) -> ComplexArray:
    return on_every_chain(
        atoms[:, select_atoms(atoms, target, min(end.n_chains, atoms.shape[1]))], end
    )
