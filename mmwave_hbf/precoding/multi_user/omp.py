"""OMP for many users: beams for the fully digital design, with the digital stages solved again."""

from dataclasses import replace

import numpy as np

from ..._linalg.basics import side_by_side
from ..._types import ComplexArray
from ...sparse._matching_pursuit import select_atoms
from ..baselines import omp as single
from ..hardware import Hardware
from ..problem import MultiUserProblem, dictionary_source
from ..results import Link
from .admm_ao import ideal_user_beams
from .cell import base_first, cell_of, is_single_link, with_one_user
from .digital_stages import Analogs, best_digital_stage, initial_digital_stage
from .stages import on_every_chain


def design_omp(problem: MultiUserProblem) -> Link:
    if is_single_link(problem):
        return with_one_user(problem, single.design_omp(problem.user(0)))
    cell = cell_of(problem)
    base_beams, user_beams = base_first(problem, *problem._beams)
    analogs = Analogs()
    if cell.user.n_rf is not None:
        pairs = zip(user_beams.atoms(), ideal_user_beams(cell), strict=True)
        analogs = Analogs(None, np.array([_omp_beams(*pair, cell.user) for pair in pairs]))
    if cell.base.n_rf is not None:
        target = initial_digital_stage(cell, analogs).base_station_beams()
        atoms = base_beams.atoms()
        is_shared = atoms.strides[0] == 0  # one grid serves all users
        every_atom = atoms[0] if is_shared else side_by_side(atoms)
        analogs = analogs._replace(base=_omp_beams(every_atom, target, cell.base))
    return replace(best_digital_stage(cell, analogs).link(), dictionary=dictionary_source(problem))


def _omp_beams(atoms: ComplexArray, target: ComplexArray, end: Hardware) -> ComplexArray:
    """Return the analog stage (antennas, Nrf) of the atoms that best explain a target.

    atoms (antennas, n), target (K, antennas, any)
    """
    support = select_atoms(atoms, target, min(end.n_chains, atoms.shape[1]))
    return on_every_chain(atoms[:, support], end)
