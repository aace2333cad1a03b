"""Analog matrices in closed form: where ADMM-AO starts, and where it need not run."""

import numpy as np

from ..._linalg.basics import generic_columns, hermitian, unit_phase
from ..._types import ComplexArray
from ..hardware import Hardware


def exact_analog(columns: ComplexArray, n_rf: int) -> ComplexArray:
    """Return unit-modulus columns that span ``columns``, for n_rf of at least twice their number.

    Each entry is the sum of two phasors: e^{jφ}·2cos δ = e^{j(φ+δ)} + e^{j(φ−δ)}.

    columns (antennas, rank) -> (antennas, n_rf)
    """
    n_antennas, rank = columns.shape
    modulus = np.abs(columns)
    # Staying below the peak keeps δ from 0, where the two columns would coincide.
    offset = np.exp(1j * np.arccos(0.9 * modulus / modulus.max(axis=0)))
    phases = unit_phase(columns)
    spare = generic_columns(n_antennas, n_rf - 2 * rank)
    return np.hstack([phases * offset, phases * offset.conj(), spare])


def is_exact(factor: ComplexArray, hardware: Hardware) -> bool:
    """Return whether `starting_analog` spans the whole target."""
    return hardware.mask is None and 0 < 2 * factor.shape[1] <= hardware.n_chains


def starting_analog(factor: ComplexArray, hardware: Hardware) -> ComplexArray:
    """Return the phases of the leading directions, and for spare chains of what those miss.

    factor (antennas, rank) -> (antennas, Nrf)
    """
    n_rf = hardware.n_chains
    rank = factor.shape[1]
    if rank == 0:
        start = generic_columns(hardware.n_antennas, n_rf)
    elif hardware.mask is not None:
        start = unit_phase(factor[:, np.arange(n_rf) % rank])
    elif is_exact(factor, hardware):
        return exact_analog(factor, n_rf)
    elif n_rf == hardware.n_antennas:
        return np.fft.fft(np.eye(n_rf))
    else:
        start = unit_phase(factor[:, :n_rf])
        if n_rf > rank:
            leading = factor[:, : n_rf - rank]
            gram = hermitian(start) @ start + 1e-9 * np.eye(rank)
            residual = leading - start @ np.linalg.solve(gram, hermitian(start) @ leading)
            start = np.hstack([start, unit_phase(residual)])
    return start if hardware.mask is None else start * hardware.mask
