"""L-BFGS on the sum rate less the weighted covariance error, compiled.

The error depends on the precoder itself, so this works in the downlink, and not in its dual uplink.
One link is the case of one user. `SensingObjective` is its NumPy twin.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel, part_of_kernel
from .._linalg.quasi_newton import ascend
from .._linalg.small_matrices import (
    add,
    adjoint,
    basis_of,
    mse_and_log_det,
    off_range,
    times,
)
from .._types import ComplexArray, RealArray
from ..precoding.optimize.kernel_variables import (
    KernelVariables,
)
from ..precoding.optimize.precoder_kernel import through_precoder


class IsacData(NamedTuple):
    variables: KernelVariables
    h: ComplexArray  # (K, U·Nr, Nt), with noise and streams of power 1
    n_users: int
    factor: ComplexArray  # L (Nt, rank), with Ψ = L·Lᴴ
    factor_adjoint: ComplexArray
    weight: float
    offset: float  # added to the value, since the stopping rule is relative


@kernel
def maximize_objective(
    data: IsacData, point: RealArray, stop: tuple[float, int], memory: int, patience: int
) -> tuple[RealArray, float, int]:
    tolerance, max_iterations = stop
    return ascend(objective_and_gradient, data, point, tolerance, max_iterations, memory, patience)


@part_of_kernel
def objective_and_gradient(data: IsacData, point: RealArray) -> tuple[float, RealArray]:
    return through_precoder(_of_precoder, data, point)


@part_of_kernel
def _of_precoder(
    data: IsacData, f: ComplexArray, rx: ComplexArray, of_f: ComplexArray, of_rx: ComplexArray
) -> float:
    n_subcarriers, _, n_tx = data.h.shape
    value = data.offset + _sum_rate(data.h, data.n_users, f, rx, of_f, of_rx)
    for k in range(n_subcarriers):
        value -= _error(data, f[k].reshape(n_tx, -1), of_f[k].reshape(n_tx, -1))
    return value


@part_of_kernel
def _error(data: IsacData, f: ComplexArray, of_f: ComplexArray) -> float:
    """Return weight/K·(‖FᴴF‖²/S² − 2‖LᴴF‖²/S) for f (Nt, S), and subtract its gradient from of_f.

    The error's constant ‖Ψ‖² is left to the offset.
    """
    n_streams = f.shape[1]
    share = data.weight / len(data.h)
    gram = times(adjoint(f), f)
    overlap = times(data.factor_adjoint, f)
    add(of_f, -2 * share / n_streams**2, times(f, gram))
    add(of_f, 2 * share / n_streams, times(data.factor, overlap))
    return share * (_energy(gram) / n_streams**2 - 2 * _energy(overlap) / n_streams)


@part_of_kernel
def _energy(matrix: ComplexArray) -> float:
    total = 0.0
    for entry in matrix.reshape(-1):
        total += float(entry.real**2 + entry.imag**2)
    return total


@part_of_kernel
def _sum_rate(
    h: ComplexArray,
    n_users: int,
    f: ComplexArray,
    rx: ComplexArray,
    of_f: ComplexArray,
    of_rx: ComplexArray,
) -> float:
    """Return the sum rate for f (K, Nt·S), and add its gradients to of_f and of_rx."""
    n_subcarriers, n_all_rows, n_tx = h.shape
    n_rx = n_all_rows // n_users
    per_bit = 1 / (np.log(2) * n_subcarriers)
    n_streams = f.shape[1] // n_tx
    received = np.zeros((n_subcarriers, n_all_rows, n_streams), np.complex128)
    of_received = np.zeros(received.shape, np.complex128)
    for k in range(n_subcarriers):
        add(received[k], 1.0, times(h[k], f[k].reshape(n_tx, -1)))
    if n_rx == 1:
        nats = _single_antennas(received, of_received)
    else:
        nats = _several_antennas(received, n_users, rx, of_received, of_rx)
    for k in range(n_subcarriers):
        add(of_f[k].reshape(n_tx, -1), per_bit, adjoint(times(adjoint(of_received[k]), h[k])))
    return per_bit * nats


@part_of_kernel
def _single_antennas(received: ComplexArray, of_received: ComplexArray) -> float:
    """Return Σ ln(1 + SINR) for received = H·F (K, U, U), and fill in its gradient."""
    nats = 0.0
    for k in range(len(received)):
        for user in range(received.shape[1]):
            row = received[k, user]
            noise = 1.0
            for j in range(len(row)):
                noise += (j != user) * (row[j].real ** 2 + row[j].imag ** 2)
            signal = row[user].real ** 2 + row[user].imag ** 2
            nats += np.log1p(signal / noise)
            for j in range(len(row)):
                of_received[k, user, j] = row[j] * (1 / (noise + signal) - (j != user) / noise)
    return nats


@part_of_kernel
def _several_antennas(
    received: ComplexArray,
    n_users: int,
    rx: ComplexArray,
    of_received: ComplexArray,
    of_rx: ComplexArray,
) -> float:
    """The same for received (K, U·Nr, S), behind any analog stages; of_rx is in bits already."""
    n_subcarriers = len(received)
    n_rx = received.shape[1] // n_users
    nats = 0.0
    for user in range(n_users):
        first = user * n_rx
        basis, mixing = basis_of(rx[first : first + n_rx])
        rows = adjoint(basis)
        of_basis = np.zeros(basis.shape, np.complex128)
        for k in range(n_subcarriers):
            own = received[k][first : first + n_rx]
            gained, gradient = _user_rate(times(rows, own) if rx.size else own, user, n_users)
            nats += gained
            if rx.size:
                add(of_basis, 1 / (np.log(2) * n_subcarriers), times(own, adjoint(gradient)))
                gradient = times(basis, gradient)
            add(of_received[k][first : first + n_rx], 1.0, gradient)
        add(of_rx[first : first + n_rx], 1.0, off_range(of_basis, basis, mixing))
    return nats


@part_of_kernel
def _user_rate(effective: ComplexArray, user: int, n_users: int) -> tuple[float, ComplexArray]:
    """Return ln det(I + G·Gᴴ) less that of the others' columns, and its gradient; G (rows, S)."""
    nats, gradient = _log_det(effective)
    if n_users > 1:
        others = effective.copy()
        n_own = effective.shape[1] // n_users
        for i in range(len(others)):
            for j in range(user * n_own, (user + 1) * n_own):
                others[i, j] = 0
        lost, of_others = _log_det(others)
        nats -= lost
        add(gradient, -1.0, of_others)
    return nats, gradient


@part_of_kernel
def _log_det(effective: ComplexArray) -> tuple[float, ComplexArray]:
    """Return ln det(I + G·Gᴴ) and its gradient (I + G·Gᴴ)⁻¹·G, through the smaller Gram matrix."""
    if len(effective) <= effective.shape[1]:
        inverse, log_det = mse_and_log_det(times(effective, adjoint(effective)))
        return log_det, times(inverse, effective)
    inverse, log_det = mse_and_log_det(times(adjoint(effective), effective))
    return log_det, times(effective, inverse)
