"""Estimating a channel from pilots that passed the phase shifters."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, non_negative, one_of
from .._errors import InputError
from .._linalg.threads import one_blas_thread
from .._types import ComplexArray
from ..arrays import AntennaArray, ArrayLayout, assumed_array
from .detection import share_for_pilots
from .measurements import WhitenedPilots, manifold_of
from .solvers import SOLVERS, EstimatorName


@one_blas_thread
def estimate_channel(
    y: ArrayLike,
    f: ArrayLike,
    w: ArrayLike,
    noise_variance: float,
    *,
    tx_array: ArrayLayout | None = None,
    rx_array: ArrayLayout | None = None,
    method: EstimatorName = "gridless",
) -> ComplexArray:
    """Estimate a channel from pilots that passed the phase shifters.

    Frame m gives y[m, k] = w[m]ᴴ·(H[k]·f[m] + n).

    Parameters
    ----------
    y : array_like
        The measurements, (..., M, K, chains), on evenly spaced subcarriers. An all-zero subcarrier
        carried no pilots.
    f : array_like
        The transmitted beams, (..., M, Nt).
    w : array_like
        The combiners, (..., M, Nr, chains).
    noise_variance : float
        That of n, at each antenna.
    tx_array, rx_array : AntennaArray, (rows, columns) or int, optional
        The geometry, which all estimators but "least_squares" need.
    method : {"gridless", "lasso", "swomp", "least_squares"}
        The first three look for a few paths. The last assumes nothing, and needs Nr·Nt
        measurements.

    Returns
    -------
    numpy.ndarray
        The estimate, (..., K, Nr, Nt).

    References
    ----------
    J. Rodríguez-Fernández, N. González-Prelcic, K. Venugopal and R. W. Heath, "Frequency-domain
    compressive channel estimation for frequency-selective hybrid millimeter wave MIMO systems",
    IEEE Transactions on Wireless Communications 17(5), 2018.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> h = 4 * hbf.AntennaArray(1, 16).steering([0.3]).conj().T  # one path to one antenna
    >>> f = np.exp(2j * np.pi * np.random.default_rng(0).random((8, 16))) / 4
    >>> y = (f @ h.T)[:, None]
    >>> estimate = hbf.estimate_channel(y, f, np.ones((8, 1, 1)), 1e-6, tx_array=16)
    >>> np.allclose(estimate, h, atol=0.01)
    True
    """
    one_of("method", method, SOLVERS)
    variance = non_negative("noise_variance", noise_variance)
    y, f, w = (finite_array(*pair).astype(complex) for pair in (("y", y), ("f", f), ("w", w)))
    shapes = f"y has shape {y.shape}, f {f.shape} and w {w.shape}"
    needed = "(..., M, K, chains), (..., M, Nt) and (..., M, Nr, chains)"
    try:
        batch = np.broadcast_shapes(y.shape[:-3], f.shape[:-2], w.shape[:-3])
        fit = y.shape[-3] == f.shape[-2] == w.shape[-3] and y.shape[-1] == w.shape[-1]
    except (ValueError, IndexError):
        fit = False
    if not fit:
        raise InputError(f"{shapes}, but they must be {needed}")
    n_rx = w.shape[-2]
    n_tx = f.shape[-1]
    if not SOLVERS[method].is_sparse:
        tx = AntennaArray(1, n_tx)
        rx = AntennaArray(1, n_rx)
    else:
        tx = assumed_array("tx_array", tx_array, n_tx)
        rx = assumed_array("rx_array", rx_array, n_rx)
    h = np.empty((*batch, y.shape[-2], n_rx, n_tx), complex)
    frames = [
        np.broadcast_to(part, batch + part.shape[-n:]) for part, n in ((y, 3), (f, 2), (w, 3))
    ]
    for place in np.ndindex(batch):
        h[place] = estimated(
            frames[0][place], frames[1][place], frames[2][place], variance, tx, rx, method
        )
    return h


def estimated(
    y: ComplexArray,
    f: ComplexArray,
    w: ComplexArray,
    noise_variance: float,
    tx: AntennaArray,
    rx: AntennaArray,
    method: str,
) -> ComplexArray:
    """`estimate_channel` behind its checks, for one channel.

    y (M, K, chains), f (M, Nt), w (M, Nr, chains) -> (K, Nr, Nt)
    """
    h = np.zeros((y.shape[1], rx.n_antennas, tx.n_antennas), complex)
    size = np.abs(y).max()
    if size > 0 and f.any() and w.any():
        pilots = WhitenedPilots(
            y / size, f, w, noise_variance / size**2, manifold_of(tx), manifold_of(rx)
        )
        estimate = SOLVERS[method].from_pilots(pilots)
        if SOLVERS[method].tests_for_signal:
            estimate *= share_for_pilots(pilots, estimate)
        h[pilots.subcarriers] = size * estimate
    return h
