"""Spatially sparse precoding by orthogonal matching pursuit (El Ayach et al. 2014)."""

from __future__ import annotations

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
from ..hardware import Hardware
from ..hardware_arguments import checked_target_hardware
from ..input_warnings import warn_if_batch_of_targets
from ..null_directions import without_null_space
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
    """Build the analog matrix from the beams of a dictionary that best explain F_opt.

    Orthogonal matching pursuit (OMP) adds one beam at a time, and fits the digital stage by least
    squares.

    Parameters
    ----------
    f_opt : array_like
        The target, (..., K, antennas, Ns), or one matrix. It may also be a combiner.
    n_rf : int
        The number of RF chains, Nrf.
    dictionary : array_like
        The beams (..., antennas, atoms), such as ``AntennaArray.grid()``. Only their phases count.
    power : {"per_subcarrier", "total"}
        Give each subcarrier the power Ns, or give it that on average.
    phase_bits : int, optional
        Round the chosen beams to this resolution, and fit the digital stage again.

    Returns
    -------
    Beamformer
        Its ``analog`` is (..., antennas, Nrf), and its ``digital`` is (..., K, Nrf, Ns).

    References
    ----------
    O. El Ayach, S. Rajagopal, S. Abu-Surra, Z. Pi and R. W. Heath, "Spatially sparse precoding in
    millimeter wave MIMO systems", IEEE Transactions on Wireless Communications 13(3), 2014.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> array = hbf.AntennaArray(1, 16)
    >>> f_opt = array.steering(np.radians([30]))
    >>> round(float(hbf.omp(f_opt, n_rf=1, dictionary=array.grid()).residual), 6)
    0.0
    """
    targets = complex_matrices("f_opt", f_opt, "(..., K, antennas, Ns)")
    warn_if_batch_of_targets(targets)
    hardware = checked_target_hardware(targets, n_rf, power, "full", phase_bits)
    dictionaries = checked_dictionaries("dictionary", dictionary, targets.shape[:-3], hardware)
    parts = [
        _fit(target, without_null_space(target), atoms, hardware, power)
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

    def fit(target: ComplexArray, active_target: ComplexArray, end: Hardware) -> Beamformer:
        atoms = problem.tx_dictionary if end is problem.tx else problem.rx_dictionary
        return _fit(target, active_target, atoms, end, problem.power)

    link = fit_both_ends(problem, fit)
    if combiner == "mmse" and problem.rx.n_rf is not None:
        link = Link(link.precoder, _weighted_combiner(problem, link.precoder))
    return Link(link.precoder, link.combiner, dictionary=dictionary_source(problem))


def _fit(
    target: ComplexArray,
    active_target: ComplexArray,
    atoms: ComplexArray,
    end: Hardware,
    power: Power,
) -> Beamformer:
    """Choose Nrf of the atoms (antennas, n) by simultaneous OMP, for target (K, antennas, Ns)."""
    support = select_atoms(atoms, active_target, min(end.n_chains, atoms.shape[1]))
    return least_squares_stage(_beams(atoms, support, end), target, power, iterations=len(support))


def _beams(atoms: ComplexArray, support: Array | list[int], end: Hardware) -> ComplexArray:
    """Return the analog stage (antennas, Nrf) with the atoms of ``support``."""
    # With fewer atoms than chains, the spare chains repeat a beam and add nothing.
    chosen = support if len(support) == end.n_chains else np.resize(support, end.n_chains)
    return end.nearest(atoms.take(chosen, axis=1))


def _weighted_combiner(problem: Problem, precoder: Beamformer) -> Beamformer:
    """Fit the MMSE combiner, with the error weighted by the received covariance C = G G^H + I.

    With G = √snr·H·F (K, Nr, Ns), it minimises ‖C^½·(W_mmse − W_RF·W_BB)‖², one atom at a time.
    """
    atoms = problem.rx_dictionary
    end = problem.rx
    received = np.sqrt(stream_snr(problem)) * (problem.h @ precoder.matrix)
    residual = received @ np.linalg.inv(hermitian(received) @ received + np.eye(problem.n_streams))
    w_mmse = residual
    support = list[int]()
    for _ in range(min(end.n_chains, atoms.shape[1])):
        residual = residual / np.sqrt(np.maximum(energy(residual), 1e-300))[:, None, None]
        weighted = residual + received @ (hermitian(received) @ residual)
        scores = (np.abs(hermitian(atoms) @ side_by_side(weighted)) ** 2).sum(axis=1)
        scores[support] = -1
        support.append(int(scores.argmax()))
        residual = w_mmse - atoms[:, support] @ mmse_stage(atoms[:, support], received)
    analog = _beams(atoms, support, end)
    return Beamformer(analog, mmse_stage(analog, received, unit=True), iterations=len(support))
