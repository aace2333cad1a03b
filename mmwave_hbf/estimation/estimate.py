"""Estimating a channel from pilots that passed the phase shifters."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, non_negative, one_of
from .._errors import InputError
from .._linalg.threads import one_blas_thread
from .._types import ComplexArray
from ..arrays import AntennaArray, ArrayLayout, assumed_array
from .detection import share_for_pilots
from .gridless import gridless
from .group_lasso import group_lasso
from .least_squares import least_squares
from .measurements import Measurements, waves_of
from .swomp import swomp

Estimator = Literal["gridless", "lasso", "least_squares", "swomp"]
ESTIMATORS = {
    "gridless": gridless,
    "lasso": group_lasso,
    "least_squares": least_squares,
    "swomp": swomp,
}
# Ours. The two others are baselines, and stay as they are published.
GUARDED_ESTIMATORS = ("gridless", "lasso")


@one_blas_thread
def estimate_channel(
    y: ArrayLike,
    f: ArrayLike,
    w: ArrayLike,
    noise_variance: float,
    *,
    tx_array: ArrayLayout | None = None,
    rx_array: ArrayLayout | None = None,
    method: Estimator = "gridless",
) -> ComplexArray:
    """Return H (..., K, Nr, Nt) from frames y[m, k] = w[m]ᴴ·(H[k]·f[m] + n).

    Parameters
    ----------
    y : (..., M, K, chains), on evenly spaced subcarriers; an all-zero one carried no pilots
    f : (..., M, Nt)
    w : (..., M, Nr, chains)
    noise_variance : of n, at each antenna
    tx_array, rx_array : as in `design`; "least_squares" needs neither
    """
    one_of("method", method, ESTIMATORS)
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
    n_rx, n_tx = w.shape[-2], f.shape[-1]
    if method == "least_squares":
        tx, rx = AntennaArray(1, n_tx), AntennaArray(1, n_rx)
    else:
        tx, rx = (
            assumed_array("tx_array", tx_array, n_tx),
            assumed_array("rx_array", rx_array, n_rx),
        )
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
    """`estimate_channel` behind its checks, for one channel."""
    h, size = np.zeros((y.shape[1], rx.n_antennas, tx.n_antennas), complex), np.abs(y).max()
    if size > 0 and f.any() and w.any():
        pilots = Measurements(y / size, f, w, noise_variance / size**2, waves_of(tx), waves_of(rx))
        estimate = ESTIMATORS[method](pilots)
        if method in GUARDED_ESTIMATORS:
            estimate *= share_for_pilots(pilots, estimate)
        h[pilots.subcarriers] = size * estimate
    return h
