"""Compression of what spans few dimensions: a matrix, a wideband channel, or a stack of targets."""

from typing import NamedTuple

import numpy as np

from .._types import ComplexArray
from .basics import canonical_phases, energy, hermitian, side_by_side

LOST_ENERGY = 3e-4  # by `target_factor`


def column_space(
    matrix: ComplexArray, *, first_guess: int, tolerance: float
) -> tuple[ComplexArray, ComplexArray]:
    """Return orthonormal Q and C = Q^H M that lose at most ``tolerance`` of M's energy.

    Q spans columns sampled across the matrix, doubled in number until they suffice, so the cost
    is linear in both sides of a matrix of fixed rank.

    matrix (rows, columns) -> Q (rows, r), C (r, columns)
    """
    n_rows, n_columns = matrix.shape
    total = energy(matrix.T if matrix.flags.f_contiguous else matrix)
    width = first_guess
    while 2 * width <= min(n_rows, n_columns):
        # Golden-ratio steps spread evenly and cannot fall in step with a period of the data.
        sample = (np.arange(width) * 0.6180339887 % 1 * n_columns).astype(int)
        basis = np.linalg.qr(matrix[:, sample])[0]
        coordinates = hermitian(basis) @ matrix
        if energy(coordinates) >= (1 - tolerance) * total:
            return basis, coordinates
        width *= 2
    if n_rows <= n_columns:
        return np.eye(n_rows, dtype=complex), matrix
    return np.linalg.qr(matrix)


class TappedChannel(NamedTuple):
    """H[k] = Σ_t weights[k, t]·taps[t]. Few delays leave far fewer taps than subcarriers."""

    weights: ComplexArray  # (K, T)
    taps: ComplexArray  # (T, Nr, Nt)

    def times(self, columns: ComplexArray) -> ComplexArray:
        """Return H[k]·columns: (Nt, n) -> (K, Nr, n)."""
        n_taps, n_rx, n_tx = self.taps.shape
        of_taps = (self.taps.reshape(-1, n_tx) @ columns).reshape(n_taps, -1)
        return (self.weights @ of_taps).reshape(len(self.weights), n_rx, -1)


def as_taps(h: ComplexArray) -> TappedChannel:
    """Factor h (K, Nr, Nt) into as few taps as hold all of it."""
    weights, taps = column_space(h.reshape(len(h), -1), first_guess=6, tolerance=1e-10)
    return TappedChannel(weights, taps.reshape(-1, *h.shape[1:]))


def target_factor(target: ComplexArray, n_rf: int) -> ComplexArray:
    """Return L with orthogonal columns, strongest first, and L L^H ≈ Σ_k F[k] F[k]^H.

    It makes a fit's iterations independent of K. The weakest columns are dropped as far as they
    hold under ``LOST_ENERGY`` of the whole, but never below ``n_rf``. A zero target gives none.

    target (K, antennas, Ns) -> L (antennas, rank)
    """
    n_subcarriers, _, n_streams = target.shape
    if n_subcarriers == 1:
        gram = hermitian(target[0]) @ target[0]
        # Only a multiple of the identity, as for F_opt itself, attains this bound.
        total = np.vdot(target, target).real
        squares = np.vdot(gram, gram).real
        if n_streams * squares < (1 + 1e-12) * total**2:
            return np.ascontiguousarray(target[0])  # no last digit may depend on the layout
    basis, coordinates = column_space(
        side_by_side(target), first_guess=max(20, 3 * n_rf), tolerance=LOST_ENERGY
    )
    # A faint preference for the earlier streams orders directions of equal energy repeatably.
    preference = np.tile(1 - 1e-6 * np.arange(n_streams), n_subcarriers)
    energies, directions = np.linalg.eigh((coordinates * preference) @ hermitian(coordinates))
    needed = max(np.count_nonzero(energies.cumsum() > LOST_ENERGY * energies.sum()), n_rf)
    rank = min(needed, np.count_nonzero(energies > 1e-13 * energies[-1]))
    factor = basis @ (directions[:, ::-1][:, :rank] * np.sqrt(energies[::-1][:rank]))
    return factor * canonical_phases(factor)
