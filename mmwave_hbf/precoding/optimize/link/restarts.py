"""Restarts. On subarrays the optima differ in which chain serves which path.

A few rough steps from many random starts, all at once, show which of them are worth optimising.
"""

import numpy as np

from ...._linalg.band import some_subcarriers
from ...._linalg.basics import hermitian, mse_matrix, unit_phase, with_noise
from ...._linalg.low_rank import TappedChannel
from ...._linalg.subspace import whitening
from ...._types import Array, ComplexArray, RealArray
from ....hardware.layout import Layout
from ...stages import Limits, Stages
from .rate import DigitalRate

N_CANDIDATES = 8
STEP_SIZES = np.geomspace(2, 0.5, 16)
MOST_SUBCARRIERS = 8


def promising_starts(
    channel: TappedChannel, digital_rate: DigitalRate, limits: Limits, count: int
) -> list[Stages]:
    """Return the best of each of ``count`` sets of seeded starts, with continuous phases.

    Each takes the steps A ← phase(A + step·gradient/mean|gradient|) on a few subcarriers.
    """
    weights = channel.weights[some_subcarriers(len(channel.weights), MOST_SUBCARRIERS)]
    h = np.tensordot(weights, channel.taps, 1)
    ends = [_Candidates(end, side, count) for side, end in enumerate(limits.hybrid_ends.values())]
    tx, rx = ends[0], ends[1] if len(ends) == 2 else None
    rows = h.reshape(-1, h.shape[-1])
    for step in STEP_SIZES:
        h_f = tx.whitened(tx.rows.reshape(-1, rows.shape[1]) @ rows.T)
        h_f = h_f.reshape(len(h_f), -1, h.shape[1])  # (starts, Nrf·K, Nr)
        seen = h_f
        if rx is not None:
            rx_basis = rx.whitened(rx.rows)
            seen = h_f @ hermitian(rx_basis)
        effective = seen.reshape(len(seen), -1, len(h), seen.shape[-1]).transpose(0, 2, 3, 1)
        rates, gradient = _log_det(effective, digital_rate)
        at_rx = of_seen = gradient.transpose(0, 3, 1, 2).reshape(seen.shape)
        if rx is not None:
            at_rx = of_seen @ rx_basis
            rx.climb(hermitian(of_seen) @ h_f, step)
        tx.climb(at_rx.reshape(-1, len(rows)) @ rows.conj(), step)
    best = rates.reshape(count, -1).argmax(axis=1) + N_CANDIDATES * np.arange(count)
    return [Stages(*(end.rows[place].T.copy() for end in ends)) for place in best]


class _Candidates:
    """One end's analog stages, as the transposes ``rows`` (starts, Nrf, antennas)."""

    def __init__(self, end: Layout, side: int, count: int) -> None:
        drawn = [end.random(2 * seed + side + 1, N_CANDIDATES) for seed in range(count)]
        self.rows = np.concatenate(drawn).mT.copy()
        self._chains, self._antennas = np.nonzero(end.connections.T)
        self._sizes = end.connections.sum(axis=0)
        self._firsts = self._sizes.cumsum() - self._sizes
        # Subarrays that share no antenna are orthogonal, whatever their phases.
        is_disjoint = end.connections.sum(axis=1).max() == 1
        self._mixing = None if is_disjoint else whitening(self.rows.mT).mT

    def whitened(self, of_chains: ComplexArray) -> ComplexArray:
        """Return Mᵀ·X, for the M that makes the stage orthonormal: X has a row for each chain."""
        of_chains = of_chains.reshape(*self.rows.shape[:2], -1)
        if self._mixing is None:
            return of_chains * self._sizes[:, None] ** -0.5
        return self._mixing @ of_chains

    def climb(self, gradient: ComplexArray, step: float) -> None:
        """Take a step, given the transposed gradient in the orthonormal basis."""
        connected = slice(None), self._chains, self._antennas
        phasors = self.rows[connected]
        gradient = gradient.reshape(self.rows.shape)
        if self._mixing is None:
            whole = gradient[connected]
            projected = whole - phasors * self._means(phasors.conj() * whole)
        else:
            gradient = hermitian(self._mixing) @ gradient
            basis = self.whitened(self.rows)
            whole = gradient[connected]
            projected = whole - (gradient @ hermitian(basis) @ basis)[connected]
        scales = step / (self._means(np.abs(whole)) + 1e-300)
        self.rows[connected] = unit_phase(phasors + scales * projected)
        if self._mixing is not None:
            self._mixing = whitening(self.rows.mT).mT

    def _means(self, values: Array) -> Array:
        """Replace each connection's value by the mean of its chain: (starts, connections)."""
        sums = np.add.reduceat(values, self._firsts, axis=1)
        return (sums * (1 / self._sizes)).repeat(self._sizes, axis=1)


def _log_det(effective: ComplexArray, digital_rate: DigitalRate) -> tuple[RealArray, ComplexArray]:
    """Return each start's Σ ln(1 + snr·σ²) over the Ns largest σ, and its gradient up to a factor.

    effective (starts, K, rows, columns) -> (starts,), and the shape of ``effective``
    """
    gram = digital_rate.stream_snr * hermitian(effective) @ effective
    if gram.shape[-1] == digital_rate.n_streams:
        return np.linalg.slogdet(with_noise(gram))[1].sum(axis=1), effective @ mse_matrix(gram)
    gains, right = np.linalg.eigh(gram)
    gains = np.maximum(gains[..., -digital_rate.n_streams :], 0)
    right = right[..., -digital_rate.n_streams :]
    gradient = (effective @ right / (1 + gains[..., None, :])) @ hermitian(right)
    return np.log1p(gains).sum(axis=(1, 2)), gradient
