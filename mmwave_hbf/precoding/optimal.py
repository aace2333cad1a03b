"""The fully digital optimum: the channel's leading singular vectors."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_matrices, whole_number
from .._errors import InputError
from .._linalg.leading_svd import leading_svd
from .._linalg.threads import one_blas_thread
from .._types import ComplexArray


@one_blas_thread
def optimal_beamformers(h: ArrayLike, n_streams: int) -> tuple[ComplexArray, ComplexArray]:
    """Return F_opt (..., K, Nt, Ns) and W_opt (..., K, Nr, Ns) for h (..., K, Nr, Nt).

    The columns are orthonormal, strongest first, and W_opt^H H F_opt is real and diagonal.
    """
    channel = complex_matrices("h", h, "(..., K, Nr, Nt)")
    *stack, n_rx, n_tx = channel.shape
    if (n_streams := whole_number("n_streams", n_streams)) > min(n_rx, n_tx):
        raise InputError(
            f"{n_streams} streams exceed the antennas: h has {n_rx} at the receiver "
            f"and {n_tx} at the transmitter"
        )
    triplets = leading_svd(channel.reshape(-1, n_rx, n_tx), n_streams)
    left, right = np.ascontiguousarray(triplets.left), np.ascontiguousarray(triplets.right)
    return right.reshape(*stack, n_tx, n_streams), left.reshape(*stack, n_rx, n_streams)
