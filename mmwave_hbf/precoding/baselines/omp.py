"""Spatially sparse precoding by orthogonal matching pursuit (El Ayach et al. 2014)."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import complex_matrices
from ..._errors import InputError
from ..._linalg.threads import one_blas_thread
from ..._types import ComplexArray, Power
from ...sparse._matching_pursuit import select_atoms
from ..digital_stage import least_squares_stage
from ..hardware import Hardware, checked_target_hardware
from ..problem import Problem, dictionary_source, fit_both_ends
from ..results import Beamformer, Link, batch_elements, stack_beamformers


@one_blas_thread
def omp(
    f_opt: ArrayLike,
    n_rf: int,
    dictionary: ArrayLike,
    *,
    power: Power = "per_subcarrier",
    phase_bits: int | None = None,
) -> Beamformer:
    """Build the analog matrix from the ``n_rf`` beams of a dictionary that best explain F_opt.

    Parameters
    ----------
    f_opt : (..., K, antennas, Ns), or one matrix
    dictionary : (..., antennas, atoms), such as ``AntennaArray.grid()``; only its phases count
    power : as in `admm_ao`
    phase_bits : round the chosen beams, and refit the digital stage
    """
    targets = complex_matrices("f_opt", f_opt, "(..., K, antennas, Ns)")
    hardware = checked_target_hardware(targets, n_rf, power, "full", phase_bits)
    dictionaries = checked_dictionaries("dictionary", dictionary, targets.shape[:-3], hardware)
    parts = [
        _fit(target, atoms, hardware, power)
        for target, atoms in zip(batch_elements(targets), dictionaries, strict=True)
    ]
    return stack_beamformers(parts, targets.shape)


def checked_dictionaries(
    name: str, value: ArrayLike, batch: tuple[int, ...], hardware: Hardware
) -> ComplexArray:
    """Return unit-norm, constant-modulus atoms for each batch element."""
    atoms = complex_matrices(name, value, "(..., antennas, atoms)")
    if atoms.shape[-2] != hardware.n_antennas or atoms.shape[:-2] not in ((), batch):
        raise InputError(
            f"{name} has shape {atoms.shape}, but this needs "
            f"({', '.join(map(str, (*batch, hardware.n_antennas)))}, atoms)"
        )
    atoms = np.exp(1j * np.angle(atoms)) / np.sqrt(hardware.n_antennas)
    return np.broadcast_to(atoms, batch + atoms.shape[-2:]).reshape(-1, *atoms.shape[-2:])


def design_omp(problem: Problem) -> Link:
    def fit(target: ComplexArray, end: Hardware) -> Beamformer:
        atoms = problem.tx_dictionary if end is problem.tx else problem.rx_dictionary
        return _fit(target, atoms, end, problem.power)

    return replace(fit_both_ends(problem, fit), dictionary=dictionary_source(problem))


def _fit(target: ComplexArray, atoms: ComplexArray, hardware: Hardware, power: Power) -> Beamformer:
    support = select_atoms(atoms, target, min(hardware.n_chains, atoms.shape[1]))
    # With fewer atoms than chains, the spare chains repeat a beam and add nothing.
    analog = hardware.nearest(atoms[:, np.resize(support, hardware.n_chains)])
    return least_squares_stage(analog, target, power, iterations=len(support))
