"""The layouts whose connections never change: none, all, or subarrays."""

import numpy as np

from .._linalg.basics import generic_columns, hermitian, unit_phase
from .._types import BoolArray, ComplexArray
from .layout import Layout


class FullyDigital(Layout):
    """Each antenna has a chain, and there is no analog stage."""

    is_hybrid = False
    n_phase_shifters = 0


class Subarrays(Layout):
    """Its optima differ in which chain serves which path."""

    restarts = 2


class FullyConnected(Layout):
    """Each chain feeds every antenna."""

    def can_span(self, rank: int) -> bool:
        return 0 < 2 * rank <= self.n_chains

    def start(self, factor: ComplexArray) -> ComplexArray:
        """Return the phases of the leading directions, and for spare chains of what those miss."""
        rank = factor.shape[-1]
        if rank == 0:
            return super().start(factor)
        if self.can_span(rank):
            return _spanning(factor, self.n_chains)
        if self.n_chains == self.n_antennas:
            return np.fft.fft(np.eye(self.n_chains)) * np.ones((*factor.shape[:-2], 1, 1))
        start = unit_phase(factor[..., : self.n_chains])
        if self.n_chains <= rank:
            return start
        leading = factor[..., : self.n_chains - rank]
        gram = hermitian(start) @ start + 1e-9 * np.eye(rank)
        residual = leading - start @ np.linalg.solve(gram, hermitian(start) @ leading)
        return np.concatenate([start, unit_phase(residual)], axis=-1)


def _spanning(columns: ComplexArray, n_rf: int) -> ComplexArray:
    """Return unit-modulus columns that span ``columns``, for n_rf of at least twice their number.

    Each entry is the sum of two phasors: e^{jφ}·2cos δ = e^{j(φ+δ)} + e^{j(φ−δ)}.

    columns (..., antennas, rank) -> (..., antennas, n_rf)
    """
    *stack, n_antennas, rank = columns.shape
    modulus = np.abs(columns)
    # Staying below the peak keeps δ from 0, where the two columns would coincide.
    offset = np.exp(1j * np.arccos(0.9 * modulus / modulus.max(axis=-2, keepdims=True)))
    phases = unit_phase(columns)
    spare = generic_columns(n_antennas, n_rf - 2 * rank) * np.ones((*stack, 1, 1))
    return np.concatenate([phases * offset, phases * offset.conj(), spare], axis=-1)


def fixed_layout(
    n_antennas: int, n_chains: int, mask: BoolArray | None, phase_bits: int | None
) -> Layout:
    kind = FullyConnected if mask is None else Subarrays
    return kind(n_antennas, n_chains, mask, phase_bits)


def equal_subarrays(n_antennas: int, n_rf: int) -> BoolArray:
    """Return the mask that gives each chain a run of consecutive antennas."""
    return (np.arange(n_antennas) * n_rf // n_antennas)[:, None] == np.arange(n_rf)
