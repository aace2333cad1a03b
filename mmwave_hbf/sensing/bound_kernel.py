"""L-BFGS on the Lagrangian of the Cramér–Rao bound, compiled for users with one antenna.

`Lagrangian` is its NumPy twin, and serves all other cases.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel, part_of_kernel
from .._linalg.quasi_newton import ascend
from .._linalg.small_matrices import add, adjoint, times
from .._types import ComplexArray, RealArray
from ..precoding.optimize.kernel_variables import KernelVariables
from ..precoding.optimize.precoder_kernel import through_precoder


class BoundData(NamedTuple):
    variables: KernelVariables
    h: ComplexArray  # (K, U, Nt), with noise and streams of power 1
    log_targets: RealArray  # (U,)
    multipliers: RealArray  # (U, K)
    penalty: float
    rows: ComplexArray  # [a D]ᴴ of each target, (targets, 2 or 3, Nt)
    offset: float


@kernel
def maximize_lagrangian(
    data: BoundData, point: RealArray, stop: tuple[float, int], memory: int, patience: int
) -> tuple[RealArray, float, int]:
    tolerance, max_iterations = stop
    return ascend(lagrangian_and_gradient, data, point, tolerance, max_iterations, memory, patience)


@part_of_kernel
def lagrangian_and_gradient(data: BoundData, point: RealArray) -> tuple[float, RealArray]:
    return through_precoder(_of_precoder, data, point)


@part_of_kernel
def _of_precoder(
    data: BoundData, f: ComplexArray, rx: ComplexArray, of_f: ComplexArray, of_rx: ComplexArray
) -> float:
    n_subcarriers, _, n_tx = data.h.shape
    of_bound: ComplexArray = np.zeros(f.shape, np.complex128)
    bound = 0.0
    for target in range(len(data.rows)):
        bound += _bound(data.rows[target], f, of_bound)
    add(of_f, -1 / bound, of_bound)
    value = data.offset - np.log(bound)
    for k in range(n_subcarriers):
        value -= _penalty(data, k, f[k].reshape(n_tx, -1), of_f[k].reshape(n_tx, -1))
    return value


@part_of_kernel
def _penalty(data: BoundData, k: int, f: ComplexArray, of_f: ComplexArray) -> float:
    """Return Σ max(λ − ρ·c, 0)²/(2ρK) at one subcarrier, and subtract its gradient from of_f."""
    received = times(data.h[k], f)
    total = 0.0
    for user in range(len(received)):
        row = received[user]
        noise = 1.0
        for j in range(len(row)):
            noise += (j != user) * (row[j].real ** 2 + row[j].imag ** 2)
        signal = max(row[user].real ** 2 + row[user].imag ** 2, 1e-100)
        slack = np.log(signal / noise) - data.log_targets[user]
        pressure = max(data.multipliers[user, k] - data.penalty * slack, 0.0)
        total += pressure**2
        for j in range(len(row)):
            row[j] *= pressure / signal if j == user else -pressure / noise
    add(of_f, 1 / len(data.h), times(adjoint(data.h[k]), received))
    return total / (2 * data.penalty * len(data.h))


@part_of_kernel
def _bound(rows: ComplexArray, f: ComplexArray, of_bound: ComplexArray) -> float:
    """Return tr J⁻¹ of one target, and add its gradient, as `Lagrangian.bound` derives it."""
    size, n_tx = rows.shape
    scale = n_tx / f.size
    c = np.zeros((size, size), np.complex128)
    for k in range(len(f)):
        echoes = times(rows, f[k].reshape(n_tx, -1))
        add(c, scale, times(echoes, adjoint(echoes)))
    vectors = adjoint(rows)
    receiving = times(rows, vectors)
    power = max(c[0, 0].real, 1e-300)
    mixing = np.zeros((size - 1, size), np.complex128)
    information = np.zeros((size - 1, size - 1), np.complex128)
    for i in range(size - 1):
        mixing[i, 0] = -c[i + 1, 0] / power
        mixing[i, i + 1] = 1
        for j in range(size - 1):
            transmitting = (c[i + 1, j + 1] + mixing[i, 0] * c[0, j + 1]).real
            information[i, j] = power * receiving[i + 1, j + 1].real + n_tx * transmitting
    inverse = _inverse(information)
    weights = times(inverse, inverse)
    gamma = times(adjoint(mixing), times(weights, mixing))
    bound = 0.0
    for i in range(size - 1):
        bound += inverse[i, i].real
        for j in range(size - 1):
            gamma[0, 0] += weights[i, j].real * receiving[i + 1, j + 1].real / n_tx
    for k in range(len(f)):
        falling = times(vectors, times(gamma, times(rows, f[k].reshape(n_tx, -1))))
        add(of_bound[k].reshape(n_tx, -1), -scale * n_tx, falling)
    return bound


@part_of_kernel
def _inverse(matrix: ComplexArray) -> ComplexArray:
    """Invert a real symmetric matrix of the size 1 or 2, with the twin's ridge."""
    inverse = np.empty(matrix.shape, np.complex128)
    first = matrix[0, 0].real + 1e-9
    if len(matrix) == 1:
        inverse[0, 0] = 1 / first
        return inverse
    second = matrix[1, 1].real + 1e-9
    determinant = first * second - matrix[0, 1].real ** 2
    inverse[0, 0] = second / determinant
    inverse[1, 1] = first / determinant
    inverse[0, 1] = inverse[1, 0] = -matrix[0, 1].real / determinant
    return inverse
