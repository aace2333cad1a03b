"""L-BFGS on the weighted sum rate of hybrid receivers under interference, compiled.

`DownlinkRates` is its NumPy twin.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel, part_of_kernel
from ..._linalg.quasi_newton import ascend
from ..._linalg.small_matrices import add, adjoint, basis_of, mse_and_log_det, off_range, times
from ..._types import ComplexArray, RealArray
from .kernel_variables import KernelVariables
from .precoder_kernel import through_precoder


class InterferenceData(NamedTuple):
    variables: KernelVariables
    h: ComplexArray  # (K, U·Nr, Nt), with thermal noise and streams of power 1
    interference: ComplexArray  # R − I, (U, K, Nr, Nr)
    weights: RealArray  # (U,)


@kernel
def maximize_rates(
    data: InterferenceData, point: RealArray, stop: tuple[float, int], memory: int, patience: int
) -> tuple[RealArray, float, int]:
    tolerance, max_iterations = stop
    return ascend(rates_and_gradient, data, point, tolerance, max_iterations, memory, patience)


@part_of_kernel
def rates_and_gradient(data: InterferenceData, point: RealArray) -> tuple[float, RealArray]:
    return through_precoder(_of_precoder, data, point)


@part_of_kernel
def _of_precoder(
    data: InterferenceData,
    f: ComplexArray,
    rx: ComplexArray,
    of_f: ComplexArray,
    of_rx: ComplexArray,
) -> float:
    n_users, n_subcarriers, n_rx, _ = data.interference.shape
    n_tx = data.h.shape[2]
    n_own = f.shape[1] // (n_tx * n_users)
    value = 0.0
    for user in range(n_users):
        own = slice(user * n_rx, (user + 1) * n_rx)
        share = data.weights[user] / (np.log(2) * n_subcarriers)
        basis, mixing = basis_of(rx[own])
        of_basis = np.zeros(basis.shape, np.complex128)
        for k in range(n_subcarriers):
            arriving = times(data.h[k][own], f[k].reshape(n_tx, -1))
            coloured = times(data.interference[user, k], basis)
            nats, of_arriving = _rate(arriving, coloured, basis, user * n_own, n_own, of_basis)
            value += share * nats
            add(of_f[k].reshape(n_tx, -1), share, adjoint(times(of_arriving, data.h[k][own])))
        add(of_rx[own], share, off_range(of_basis, basis, mixing))
    return value


@part_of_kernel
def _rate(
    arriving: ComplexArray,
    coloured: ComplexArray,
    basis: ComplexArray,
    first: int,
    n_own: int,
    of_basis: ComplexArray,
) -> tuple[float, ComplexArray]:
    """Return ln det(Qᴴ·R·Q + G·Gᴴ) less that without the own streams, for G = Qᴴ·arriving.

    It also returns the adjoint of the gradient in ``arriving``, and adds that in Q to of_basis.
    arriving (Nr, S), coloured = (R − I)·Q (Nr, Nrf), basis = Q (Nr, Nrf)
    """
    rows = adjoint(basis)
    received = times(rows, arriving)
    of_received = np.zeros(received.shape, np.complex128)
    nats = 0.0
    for sign in (1.0, -1.0):
        gram = times(rows, coloured)
        add(gram, 1.0, times(received, adjoint(received)))
        inverse, log_det = mse_and_log_det(gram)
        nats += sign * log_det
        add(of_received, sign, times(inverse, received))
        add(of_basis, sign, times(coloured, inverse))
        for chain in range(len(received)):
            for stream in range(first, first + n_own):
                received[chain, stream] = 0
    add(of_basis, 1.0, times(arriving, adjoint(of_received)))
    return nats, times(adjoint(of_received), rows)
