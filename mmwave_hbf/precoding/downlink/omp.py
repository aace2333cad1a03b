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
from .digital import best_digital_stage, initial_digital_stage
from .stages import as_downlink, on_every_chain
from .utility import utility_of


def design_omp(problem: DownlinkProblem) -> Link:
    if problem.n_users == 1:
        return as_downlink(single.design_omp(problem.user(0)))
    utility = utility_of(problem)
    w_rf = None
    if problem.rx.n_rf is not None:
        pairs = zip(problem.rx_dictionary, ideal_combiners(problem, utility), strict=True)
        w_rf = np.array([_omp_beams(atoms, target, problem.rx) for atoms, target in pairs])
    digital = initial_digital_stage(problem, utility, None, w_rf)
    atoms = problem.tx_dictionary
    shared = atoms[0] if atoms.strides[0] == 0 else side_by_side(atoms)  # a grid serves all users
    f_rf = _omp_beams(shared, digital.uplink.precoder(digital.user_precoders), problem.tx)
    return replace(
        best_digital_stage(problem, utility, f_rf, w_rf).link(),
        dictionary=dictionary_source(problem),
    )


def _omp_beams(atoms: ComplexArray, target: ComplexArray, end: Hardware) -> ComplexArray:
    """Return the analog stage (antennas, Nrf) of the atoms that best explain target (K, antennas,
    n).
    """
    return on_every_chain(
        atoms[:, select_atoms(atoms, target, min(end.n_chains, atoms.shape[1]))], end
    )
