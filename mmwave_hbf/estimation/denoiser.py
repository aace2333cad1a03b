"""Denoising an estimate: few delays and few angles carry a channel, and the error is white."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr
from scipy.linalg.blas import zherk

from .._checks import complex_matrices, non_negative
from .._linalg.basics import energy, hermitian
from .._linalg.threads import one_blas_thread
from .._types import Array, ComplexArray, RealArray
from ..admm._proximal import shrink
from ..arrays import AntennaArray, ArrayLayout, assumed_array
from .beamspace import Beamspace
from .detection import share_for_white_errors

MOST_SUBCARRIERS = 128  # at a time, which keeps the cost linear in K


@one_blas_thread
def denoise_channel(
    noisy: ArrayLike,
    *,
    tx_array: ArrayLayout | None = None,
    rx_array: ArrayLayout | None = None,
    noise_variance: float | None = None,
) -> ComplexArray:
    """Improve a channel estimate that has white errors. It needs no tuning.

    A channel has few delays and few angles, so the estimate is shrunk in both.

    Parameters
    ----------
    noisy : array_like
        The estimate, (..., K, Nr, Nt).
    tx_array, rx_array : AntennaArray, (rows, columns) or int, optional
        The geometry.
    noise_variance : float, optional
        That of one entry's error. None estimates it, and leaves alone a channel in which nothing
        stands out.

    Returns
    -------
    numpy.ndarray
        The better estimate, of the same shape.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> h = np.ones((8, 32))  # one path, broadside at both ends
    >>> noisy = h + np.random.default_rng(0).normal(size=(8, 32, 2)) @ [0.5, 0.5j]
    >>> clean = hbf.denoise_channel(noisy, tx_array=32, rx_array=8, noise_variance=0.5)
    >>> bool(np.linalg.norm(clean - h) < np.linalg.norm(noisy - h) / 2)
    True
    """
    h = complex_matrices("noisy", noisy, "(..., K, Nr, Nt)")
    tx = assumed_array("tx_array", tx_array, h.shape[-1])
    rx = assumed_array("rx_array", rx_array, h.shape[-2])
    variance = None if noise_variance is None else non_negative("noise_variance", noise_variance)
    elements = h.reshape(-1, *(h.shape[-3:] if h.ndim > 2 else (1, *h.shape)))
    clean = [denoised(element, tx, rx, variance) for element in elements]
    return (np.array(clean) if len(clean) > 1 else clean[0]).reshape(h.shape)


def denoised(
    h: ComplexArray, tx: AntennaArray, rx: AntennaArray, variance: float | None
) -> ComplexArray:
    """`denoise_channel` behind its checks, for one channel. All-zero subcarriers stay so.

    h (K, Nr, Nt) -> the same shape
    """
    active = np.flatnonzero(energy(h))
    space = _beamspace(tx, rx)
    if variance == 0 or not len(active):
        return h.copy()
    if len(active) == len(h) <= MOST_SUBCARRIERS:
        clean = _part_of_band(h, active, space, variance)
    else:
        clean = np.zeros_like(h)
        for part in np.array_split(active, -(-len(active) // MOST_SUBCARRIERS)):
            clean[part] = _part_of_band(h[part], part, space, variance)
    if variance is None:
        return clean
    share = share_for_white_errors(
        h if len(active) == len(h) else h[active], clean, variance, tx, rx
    )
    return clean if share == 1 else share * clean


_beamspace = lru_cache(maxsize=4)(Beamspace)


def directions_above_noise(eigenvalues: RealArray, n_samples: int, variance: float) -> int:
    """Count the eigenvalues of a Gram matrix that white noise does not reach (Marchenko–Pastur).

    Noise reaches variance·(√n_samples + √size)². eigenvalues (size,)
    """
    edge = variance * (np.sqrt(n_samples) + np.sqrt(len(eigenvalues)) + 0.5) ** 2
    return int((eigenvalues > max(edge, 1e-13 * eigenvalues.max())).sum())


def _part_of_band(
    h: ComplexArray, places: Array, space: Beamspace, variance: float | None
) -> ComplexArray:
    """Return Ĥ = Σ_r u_r·shrunk(u_rᴴH), over the eigenvectors u_r (K,) that stand above the noise.

    h (K, Nr, Nt), places (K,) are the subcarriers' indices -> (K, Nr, Nt)
    """
    if len(h) == 1:
        return space.shrunk(h[0], variance)[None].copy()
    rows = h.reshape(len(h), -1)
    n_entries = h[0].size
    values, vectors = np.linalg.eigh(zherk(1.0, rows.T, trans=2).T, UPLO="L")
    if variance is None:
        variance = _noise_variance(values, vectors, h, space)
        if not variance:
            return h.copy()
    count = directions_above_noise(values, n_entries, variance)
    kept = vectors[:, len(h) - count :]
    strengths = values[len(h) - count :]
    # Each direction mixes all clusters. Turned to one delay each, they are sparser in the beams.
    rotation = (
        qr(hermitian(np.fft.ifft(kept, 2 * len(h), axis=0)), pivoting=True)[0]
        if count
        else np.eye(0)
    )
    parts = hermitian(kept @ rotation) @ rows
    clean = np.reshape(
        [space.shrunk(part.reshape(h.shape[1:]), variance) for part in parts], parts.shape
    )
    # The directions themselves hold noise too, the more so the weaker they are.
    scales = np.sqrt(strengths / variance)
    smooth = _on_few_delays(kept * scales, places) / scales @ rotation
    rest = values[: len(h) - count].sum() / max((len(h) - count) * (n_entries - count), 1)
    share = 1 - variance / rest if rest > variance else 0.0
    if count and share < 4 / np.sqrt(h.size):  # within the chance of noise alone
        return (smooth @ clean).reshape(h.shape)
    share = max(share, 1e-3)
    return (share * (rows - kept @ rotation @ parts) + smooth @ clean).reshape(h.shape)


def _on_few_delays(spectra: ComplexArray, places: Array) -> ComplexArray:
    """Wiener-filter columns with unit noise, for the delays at which together they exceed it.

    Return P(P + I)⁻¹·spectra for the prior covariance P. spectra (K, count) -> the same shape
    """
    count = spectra.shape[1]
    span = places[-1] - places[0] + 1
    if not count or span > 2 * len(places):
        return spectra
    delays = np.exp(-2j * np.pi * np.outer(places, np.arange(2 * span)) / (2 * span))
    window = np.hanning(span + 2)[places - places[0] + 1, None]
    profile = (np.abs(hermitian(delays) @ (window * spectra)) ** 2).sum(axis=1) / (window**2).sum()
    prior = (delays * shrink(profile, count + 3 * np.sqrt(count))) @ hermitian(delays) / span
    noise = np.linalg.solve(prior + np.eye(len(places)), spectra)
    # Taking away more than the noise shows that the delays were not few.
    return spectra - noise if energy(noise) < 1.2 * noise.size else spectra


def _noise_variance(
    values: RealArray, vectors: ComplexArray, h: ComplexArray, space: Beamspace
) -> float:
    """Return the mean of the eigenvalues that look like noise, or 0 if the noise cannot be told."""
    n_entries = h[0].size
    count = 0
    for _ in range(len(h)):
        variance = max(values[: len(h) - count].sum(), 0) / ((len(h) - count) * (n_entries - count))
        found = directions_above_noise(values, n_entries, variance)
        if found <= count or found >= min(len(h), n_entries):
            break
        count = found
    # With more delays than subcarriers, even the weakest direction holds signal.
    weakest = np.tensordot(vectors[:, 0].conj(), h, 1)
    in_beams = space.noise_variance(weakest) if len(h) <= n_entries // 4 else 0.0
    return in_beams or (float(variance) if count else 0.0)
