"""The fully digital optimum: the channel's leading singular vectors."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_matrices, whole_number
from .._errors import InputError
from .._linalg.band import svd_of_band
from .._linalg.threads import one_blas_thread
from .._types import ComplexArray


@one_blas_thread
def optimal_beamformers(h: ArrayLike, n_streams: int) -> tuple[ComplexArray, ComplexArray]:
    """Return the fully digital optimum: the channel's leading singular vectors.

    The columns are orthonormal, strongest first, and W_optᴴ·H·F_opt is real and diagonal. Their
    phases change smoothly from one subcarrier to the next.

    Parameters
    ----------
    h : array_like
        The channel, (..., K, Nr, Nt), or one matrix. A batch of narrowband channels is (N, 1, Nr,
        Nt).
    n_streams : int
        The number of data streams, Ns.

    Returns
    -------
    f_opt : numpy.ndarray
        The precoder, (..., K, Nt, Ns).
    w_opt : numpy.ndarray
        The combiner, (..., K, Nr, Ns).

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> h = np.diag([1.0, 3.0, 2.0])
    >>> f_opt, w_opt = hbf.optimal_beamformers(h, n_streams=2)
    >>> (w_opt.conj().T @ h @ f_opt).diagonal().real.round(6)
    array([3., 2.])
    """
    channel = complex_matrices("h", h, "(..., K, Nr, Nt)")
    *stack, n_rx, n_tx = channel.shape
    if (n_streams := whole_number("n_streams", n_streams)) > min(n_rx, n_tx):
        raise InputError(
            f"{n_streams} streams exceed the antennas: h has {n_rx} at the receiver "
            f"and {n_tx} at the transmitter"
        )
    triplets = svd_of_band(channel if stack else channel[None], n_streams)
    left = np.ascontiguousarray(triplets.left)
    right = np.ascontiguousarray(triplets.right)
    return right.reshape(*stack, n_tx, n_streams), left.reshape(*stack, n_rx, n_streams)
