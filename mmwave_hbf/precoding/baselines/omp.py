"""Spatially sparse precoding by orthogonal matching pursuit (El Ayach et al. 2014)."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import complex_matrices
from ..._errors import InputError
from ..._linalg.basics import energy, hermitian, side_by_side
from ..._linalg.threads import one_blas_thread
from ..._settings import choice
from ..._types import Array, ComplexArray, Power
from ...sparse._matching_pursuit import select_atoms
from ..digital_stage import least_squares_stage, mmse_stage
from ..doubts import warn_if_batch_of_targets
from ..hardware import Hardware, checked_target_hardware
from ..null_directions import without_fillers
from ..problem import Problem, dictionary_source, fit_both_ends, stream_snr
from ..results import Beamformer, Link, batch_elements, stack_beamformers

Target = Literal["svd", "mmse"]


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
    warn_if_batch_of_targets(targets)
    hardware = checked_target_hardware(targets, n_rf, power, "full", phase_bits)
    dictionaries = checked_dictionaries("dictionary", dictionary, targets.shape[:-3], hardware)
    parts = [
        _fit(target, without_fillers(target), atoms, hardware, power)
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


def design_omp(problem: Problem, *, combiner: Annotated[Target, choice(Target)] = "svd") -> Link:
    """Fit the combiner to W_opt, as Yu et al. do, or to the "mmse" one, as the paper does."""

    def fit(target: ComplexArray, carried: ComplexArray, end: Hardware) -> Beamformer:
        atoms = problem.tx_dictionary if end is problem.tx else problem.rx_dictionary
        return _fit(target, carried, atoms, end, problem.power)

    link = fit_both_ends(problem, fit)
    if combiner == "mmse" and problem.rx.n_rf is not None:
        link = Link(link.precoder, _weighted_combiner(problem, link.precoder))
    return Link(link.precoder, link.combiner, dictionary=dictionary_source(problem))


def _fit(
    target: ComplexArray, carried: ComplexArray, atoms: ComplexArray, end: Hardware, power: Power
) -> Beamformer:
    support = select_atoms(atoms, carried, min(end.n_chains, atoms.shape[1]))
    return least_squares_stage(_beams(atoms, support, end), target, power, iterations=len(support))


def _beams(atoms: ComplexArray, support: Array | list[int], end: Hardware) -> ComplexArray:
    # With fewer atoms than chains, the spare chains repeat a beam and add nothing.
    chosen = support if len(support) == end.n_chains else np.resize(support, end.n_chains)
    return end.nearest(atoms.take(chosen, axis=1))


def _weighted_combiner(problem: Problem, precoder: Beamformer) -> Beamformer:
    """Fit the MMSE combiner, with the error weighted by the received covariance C = G G^H + I."""
    atoms, end = problem.rx_dictionary, problem.rx
    received = np.sqrt(stream_snr(problem)) * (problem.h @ precoder.matrix)
    missed = received @ np.linalg.inv(hermitian(received) @ received + np.eye(problem.n_streams))
    ideal, support = missed, list[int]()
    for _ in range(min(end.n_chains, atoms.shape[1])):
        missed = missed / np.sqrt(np.maximum(energy(missed), 1e-300))[:, None, None]
        weighted = missed + received @ (hermitian(received) @ missed)
        scores = (np.abs(hermitian(atoms) @ side_by_side(weighted)) ** 2).sum(axis=1)
        scores[support] = -1
        support.append(int(scores.argmax()))
        missed = ideal - atoms[:, support] @ mmse_stage(atoms[:, support], received)
    analog = _beams(atoms, support, end)
    return Beamformer(analog, mmse_stage(analog, received, unit=True), iterations=len(support))
