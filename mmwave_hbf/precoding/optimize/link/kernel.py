"""L-BFGS on one link's rate, compiled for the case that needs no SVD.

With equal powers, and as many streams as the smaller end has chains, the rate is the mean of
log2 det(I + EᴴE), for E = √snr·Q_Wᴴ·H·Q_F. `LinkRate` is its NumPy twin, and serves all other
cases.
"""

from typing import NamedTuple

import numpy as np

from ...._jit import kernel, part_of_kernel
from ...._linalg.quasi_newton import ascend
from ...._linalg.small_matrices import (
    add,
    adjoint,
    basis_of,
    mse_and_log_det,
    off_range,
    times,
    times_each,
)
from ...._types import ComplexArray, RealArray
from ..kernel_variables import KernelVariables, turned, turning_gradient


class LinkData(NamedTuple):
    variables: KernelVariables
    weights: ComplexArray  # (K, T), times √snr
    taps: ComplexArray  # (T, Nr, Nt)


@kernel
def maximize_rate(
    data: LinkData, point: RealArray, tolerance: float, max_iterations: int
) -> tuple[RealArray, float, int]:
    return ascend(rate_and_gradient, data, point, tolerance, max_iterations)


@part_of_kernel
def rate_and_gradient(data: LinkData, point: RealArray) -> tuple[float, RealArray]:
    """Return the rate, and its gradient in the variables of `turned` at both ends."""
    variables = data.variables
    n_taps, n_rx, n_tx = data.taps.shape
    taps = data.taps.reshape(n_taps * n_rx, n_tx)
    tx = turned(variables.tx, variables.tx_unit, point)
    tx_basis, tx_mixing = basis_of(tx)
    h_f = times(taps, tx_basis)
    gradient = np.empty(len(point))
    if variables.rx.size == 0:
        rate, at_rx = _rate(data.weights, h_f)
    else:
        rx = turned(variables.rx, variables.rx_unit, point[tx.size :])
        rx_basis, rx_mixing = basis_of(rx)
        effective = times_each(adjoint(rx_basis), h_f.reshape(n_taps, -1))
        rate, of_effective = _rate(data.weights, effective.reshape(-1, tx.shape[1]))
        at_rx = times_each(rx_basis, of_effective.reshape(n_taps, -1)).reshape(h_f.shape)
        n_rows = rx.shape[1]
        of_basis = np.zeros(rx.shape, np.complex128)
        for tap in range(n_taps):
            own = adjoint(of_effective[tap * n_rows : (tap + 1) * n_rows])
            add(of_basis, 1.0, times(h_f[tap * n_rx : (tap + 1) * n_rx], own))
        of_rx = off_range(of_basis, rx_basis, rx_mixing)
        turning_gradient(rx, of_rx, variables.rx_unit, point[tx.size :], gradient[tx.size :])
    of_tx = off_range(adjoint(times(adjoint(at_rx), taps)), tx_basis, tx_mixing)
    turning_gradient(tx, of_tx, variables.tx_unit, point, gradient)
    return rate, gradient


@part_of_kernel
def _rate(weights: ComplexArray, taps: ComplexArray) -> tuple[float, ComplexArray]:
    """Return the rate of E[k] = Σ_t weights[k, t]·taps[t], and ∂rate/∂conj(taps) (T·rows, Nrf).

    At each subcarrier, ∂ ln det(I + EᴴE)/∂conj(E) = E·(I + EᴴE)⁻¹.
    """
    n_subcarriers, n_taps = weights.shape
    n_chains = taps.shape[1]
    per_bit = 1 / (np.log(2) * n_subcarriers)
    by_subcarrier = times(weights, taps.reshape(n_taps, -1))
    gradients = np.zeros(by_subcarrier.shape, np.complex128)
    rate = 0.0
    for k in range(n_subcarriers):
        effective = by_subcarrier[k].reshape(-1, n_chains)
        mse, log_det = mse_and_log_det(times(adjoint(effective), effective))
        rate += per_bit * log_det
        add(gradients[k].reshape(-1, n_chains), per_bit, times(effective, mse))
    return rate, times(adjoint(weights), gradients).reshape(-1, n_chains)
