"""Least squares: it assumes nothing of the channel, and so needs a measurement for each entry."""

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import zpstrf

from .._errors import InputError
from .._linalg.basics import hermitian
from .._types import ComplexArray
from .measurements import Measurements


def too_few_frames(n_frames: int, n_chains: int, n_rx: int, n_tx: int) -> str | None:
    needed = -(-n_rx * n_tx // min(n_chains, n_rx))
    if n_frames >= needed:
        return None
    return (
        f"least_squares needs at least {needed} frames for {n_rx} × {n_tx} antennas with "
        f"{n_chains} receive chains, but there are {n_frames}; send more, or use a sparse "
        f"estimator such as gridless"
    )


def least_squares(pilots: Measurements) -> ComplexArray:
    (n_frames, n_rx, n_chains), n_tx = pilots.q.shape, pilots.f.shape[1]
    if shortage := too_few_frames(n_frames, n_chains, n_rx, n_tx):
        raise InputError(shortage)
    heard, gram = pilots.q @ hermitian(pilots.q), np.empty((n_rx, n_tx, n_rx, n_tx), complex)
    for row in range(
        n_rx
    ):  # the conjugate of Σ (q qᴴ) ⊗ (f̄ fᵀ), whose transpose LAPACK takes in place
        mixed = heard[:, row, :, None].conj() * pilots.f.conj()[:, None, :]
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
        pull = pilots.projected_back(pilots.y - pilots.of_channels(h)).reshape(-1, size)
        h.reshape(-1, size)[:, order - 1] += cho_solve(
            (factor, False), pull[:, order - 1].T, check_finite=False
        ).T
    return h
