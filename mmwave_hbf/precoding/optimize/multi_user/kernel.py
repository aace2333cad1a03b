"""L-BFGS on the weighted sum or the least of the MMSE rates, compiled for fully digital users.

`UplinkRates` is its NumPy twin, and serves all other cases.
"""

from typing import NamedTuple

import numpy as np

from ...._jit import kernel, part_of_kernel
from ...._linalg.quasi_newton import ascend
from ...._linalg.small_matrices import add, adjoint, basis_of, mse_and_log_det, times
from ...._types import ComplexArray, RealArray
from ..kernel_variables import (
    KernelVariables,
    as_complex,
    before_normalizing,
    complex_gradient,
    normalized,
    turned,
    turning_gradient,
)


class UplinkData(NamedTuple):
    variables: KernelVariables
    h: ComplexArray  # (U, K, user's antennas, base station's)
    weights: RealArray  # (U,)
    exponent: float  # of `soft_minimum`, or 0 for the weighted sum


@kernel
def maximize_utility(
    data: UplinkData, point: RealArray, tolerance: float, max_iterations: int
) -> tuple[RealArray, float, int]:
    return ascend(utility_and_gradient, data, point, tolerance, max_iterations)


@part_of_kernel
def utility_and_gradient(data: UplinkData, point: RealArray) -> tuple[float, RealArray]:
    """Return the utility, and its gradient in the phases and in the users' packed precoders.

    It works on Gᴴ, which has a row for each subcarrier and stream.
    """
    variables = data.variables
    n_users, n_subcarriers, n_rows, _ = data.h.shape
    n_phases = variables.rx.size
    unscaled = as_complex(point[n_phases:], variables.digital_unit, n_users * n_subcarriers)
    n_streams = unscaled.shape[1] // n_rows
    precoders, factors = normalized(unscaled, variables.groups, float(n_streams))
    arriving = _arriving(data.h, precoders)
    gradient = np.empty(len(point))
    if n_phases == 0:
        value, of_arriving = _utility(arriving, data, n_subcarriers)
    else:
        analog = turned(variables.rx, variables.rx_unit, point)
        basis, mixing = basis_of(analog)
        effective = times(arriving, basis)
        value, of_effective = _utility(effective, data, n_subcarriers)
        rows = adjoint(basis)
        of_arriving = times(of_effective, rows)
        # The adjoint of (I − Q·Qᴴ)·G·of_effective·Mᴴ, with the small products first.
        left = times(mixing, adjoint(of_effective))
        of_analog = times(left, arriving)
        add(of_analog, -1.0, times(times(left, effective), rows))
        turning_gradient(analog, adjoint(of_analog), variables.rx_unit, point, gradient)
    of_precoders = _of_precoders(data.h, of_arriving)
    before_normalizing(of_precoders, precoders, factors, variables.groups, float(n_streams))
    complex_gradient(of_precoders, variables.digital_unit, gradient[n_phases:])
    return value, gradient


@part_of_kernel
def _arriving(h: ComplexArray, precoders: ComplexArray) -> ComplexArray:
    """Return the rows V_uᴴ·H_u: (U·K, user's antennas·Ns) -> (K·U·Ns, antennas)."""
    n_users, n_subcarriers, n_rows, n_antennas = h.shape
    n_streams = precoders.shape[1] // n_rows
    rows = np.zeros((n_subcarriers * n_users * n_streams, n_antennas), np.complex128)
    for row in range(len(rows)):
        k, user, stream = _place(row, n_users, n_streams)
        for r in range(n_rows):
            weight = precoders[user * n_subcarriers + k, r * n_streams + stream].conjugate()
            for n in range(n_antennas):
                rows[row, n] += weight * h[user, k, r, n]
    return rows


@part_of_kernel
def _of_precoders(h: ComplexArray, of_arriving: ComplexArray) -> ComplexArray:
    """Take a gradient back through `_arriving`."""
    n_users, n_subcarriers, n_rows, n_antennas = h.shape
    n_streams = len(of_arriving) // (n_users * n_subcarriers)
    gradient = np.empty((n_users * n_subcarriers, n_rows * n_streams), np.complex128)
    for row in range(len(of_arriving)):
        k, user, stream = _place(row, n_users, n_streams)
        for r in range(n_rows):
            total = 0j
            for n in range(n_antennas):
                total += h[user, k, r, n] * of_arriving[row, n].conjugate()
            gradient[user * n_subcarriers + k, r * n_streams + stream] = total
    return gradient


@part_of_kernel
def _place(row: int, n_users: int, n_streams: int) -> tuple[int, int, int]:
    """Return the subcarrier, the user and the stream of a row of Gᴴ."""
    return row // (n_users * n_streams), row // n_streams % n_users, row % n_streams


@part_of_kernel
def _utility(
    rows: ComplexArray, data: UplinkData, n_subcarriers: int
) -> tuple[float, ComplexArray]:
    """Return the utility of the −log2 E_ii, for E = (I + GᴴG)⁻¹, and its gradient in rows = Gᴴ.

    At each subcarrier that gradient is E·diag(weight/E_ii)·E·Gᴴ, for weight = ∂utility/∂rate.
    """
    size = len(rows) // n_subcarriers
    n_users = len(data.weights)
    per_bit = 1 / (np.log(2) * n_subcarriers)
    errors = np.zeros((n_subcarriers, size, size), np.complex128)
    rates = np.zeros(n_users)
    for k in range(n_subcarriers):
        own = rows[k * size : (k + 1) * size]
        gram = times(own, adjoint(own))
        add(errors[k], 1.0, mse_and_log_det(gram)[0])
        for i in range(size):
            signal = 0.0  # this is 1 − mse, without the cancellation at a low SNR
            for j in range(size):
                signal += (gram[i, j].conjugate() * errors[k, i, j]).real
            sinr = max(signal, 0.0) / max(errors[k, i, i].real, 1e-300)
            rates[i * n_users // size] += per_bit * np.log1p(sinr)
    value, weights = _combined(rates, data.weights, data.exponent)
    gradient = np.zeros(rows.shape, np.complex128)
    for k in range(n_subcarriers):
        equalised = times(errors[k], rows[k * size : (k + 1) * size])
        for i in range(size):
            factor = per_bit * weights[i * n_users // size] / max(errors[k, i, i].real, 1e-300)
            for j in range(equalised.shape[1]):
                equalised[i, j] *= factor
        add(gradient[k * size : (k + 1) * size], 1.0, times(errors[k], equalised))
    return value, gradient


@part_of_kernel
def _combined(rates: RealArray, weights: RealArray, exponent: float) -> tuple[float, RealArray]:
    """`Utility` for the weighted sum, or for the `soft_minimum` of rate/weight."""
    if exponent == 0:
        return np.dot(weights, rates), weights
    least = np.inf
    for u in range(len(rates)):
        rates[u] = max(rates[u], 1e-100)
        least = min(least, rates[u] / max(weights[u], 1e-150))
    gradient = np.empty(len(rates))
    total = 0.0
    for u in range(len(rates)):
        gradient[u] = (least * weights[u] / rates[u]) ** exponent
        total += gradient[u]
    value = least * total ** (-1 / exponent)
    for u in range(len(rates)):
        gradient[u] *= value / (total * rates[u])
    return value, gradient
