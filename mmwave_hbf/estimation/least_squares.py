"""Least squares: it assumes nothing of the channel, and so needs a measurement for each entry."""

from itertools import product

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import zpstrf

from .._errors import InputError
from .._linalg.basics import hermitian
from .._types import BoolArray, ComplexArray
from .measurements import WhitenedPilots

_MOST_ENUMERATED_CHAINS = 10


def too_few_frames(n_frames: int, rx_connections: BoolArray, n_tx: int) -> str | None:
    """Say why these frames cannot determine H; ``rx_connections`` is (Nr, chains)."""
    n_rx, n_chains = rx_connections.shape
    needed = _frames_needed(rx_connections, n_tx)
    if n_frames >= needed:
        return None
    wiring = "" if rx_connections.all() else " on subarrays"
    return (
        f"least_squares needs at least {needed} frames for {n_rx} × {n_tx} antennas with "
        f"{n_chains} receive chains{wiring}, but there are {n_frames}; send more, or use a sparse "
        f"estimator such as gridless"
    )


def _frames_needed(connected: BoolArray, n_tx: int) -> int:
    """Antennas that only some chains hear have Nt unknowns each, for those chains to measure."""
    n_chains = connected.shape[1]
    subsets = np.vstack([np.unique(connected, axis=0), np.ones(n_chains, bool)])
    if n_chains <= _MOST_ENUMERATED_CHAINS:
        subsets = np.array(list(product([False, True], repeat=n_chains))[1:])
    antennas = (~(connected @ ~subsets.T)).sum(axis=0)
    return max(n_tx, int(np.ceil(n_tx * antennas / subsets.sum(axis=1)).max()))


def least_squares(pilots: WhitenedPilots) -> ComplexArray:
    """Return Ĥ[k] = argmin Σ_m ‖y[m, k] − q[m]ᴴ·H·f[m]‖², (K, Nr, Nt), by the normal equations."""
    (n_frames, n_rx, n_chains) = pilots.q.shape
    n_tx = pilots.f.shape[1]
    if shortage := too_few_frames(n_frames, np.ones((n_rx, n_chains), bool), n_tx):
        raise InputError(shortage)
    projectors = pilots.q @ hermitian(pilots.q)
    gram = np.empty((n_rx, n_tx, n_rx, n_tx), complex)
    for row in range(
        n_rx
    ):  # the conjugate of Σ (q qᴴ) ⊗ (f̄ fᵀ), whose transpose LAPACK takes in place
        mixed = projectors[:, row, :, None].conj() * pilots.f.conj()[:, None, :]
        gram[row] = (pilots.f.T @ mixed.reshape(n_frames, -1)).reshape(n_tx, n_rx, n_tx)
    size = n_rx * n_tx
    factor, order, rank, _ = zpstrf(gram.reshape(size, size).T, overwrite_a=True)
    if rank < size:
        raise InputError(
            f"least_squares needs {size} independent measurements, but these {n_frames} frames "
            f"hold only {rank}; send more frames"
        )
    h = np.zeros((pilots.y.shape[1], n_rx, n_tx), complex)
    for _ in range(2):  # the second pass restores the digits that the normal equations lose
        correlation = pilots.projected_back(pilots.y - pilots.of_channels(h)).reshape(-1, size)
        h.reshape(-1, size)[:, order - 1] += cho_solve(
            (factor, False), correlation[:, order - 1].T, check_finite=False
        ).T
    return h
