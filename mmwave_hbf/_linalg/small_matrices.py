"""Products and inverses of small complex matrices inside kernels. All are stored by rows."""

import numpy as np

from .._jit import kernel
from .._types import ComplexArray


@kernel
def times(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """Return left·right. For tiny matrices, a call of BLAS costs more than the arithmetic."""
    if left.size * right.shape[1] > 200:
        return np.dot(left, right)
    product = np.empty((len(left), right.shape[1]), np.complex128)
    for i in range(len(left)):
        for j in range(right.shape[1]):
            total = 0j
            for n in range(len(right)):
                total += left[i, n] * right[n, j]
            product[i, j] = total
    return product


@kernel
def adjoint(matrix: ComplexArray) -> ComplexArray:
    result = np.empty((matrix.shape[1], len(matrix)), np.complex128)
    for j in range(len(result)):
        for i in range(len(matrix)):
            result[j, i] = matrix[i, j].conjugate()
    return result


@kernel
def add(total: ComplexArray, factor: float, matrix: ComplexArray) -> None:
    """total += factor·matrix."""
    for i in range(len(total)):
        for j in range(total.shape[1]):
            total[i, j] += complex(factor * matrix[i, j].real, factor * matrix[i, j].imag)


@kernel
def times_each(matrix: ComplexArray, stack: ComplexArray) -> ComplexArray:
    """Multiply flattened matrices from the left: (rows, n), (m, n·columns) -> (m, rows·columns)."""
    n_rows, size = matrix.shape
    if len(stack) == 1:
        return times(matrix, stack.reshape(size, -1)).reshape(1, -1)
    result = np.zeros((len(stack), stack.shape[1] // size * n_rows), np.complex128)
    for m in range(len(stack)):
        add(result[m].reshape(n_rows, -1), 1.0, times(matrix, stack[m].reshape(size, -1)))
    return result


@kernel
def basis_of(analog: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """`range_and_inverse` by Gram–Schmidt on the small AᴴA: return Q and M, with A·M = Q."""
    gram = times(adjoint(analog), analog)
    size = len(gram)
    mixing = np.zeros((size, size), np.complex128)
    negligible = 0.0
    for j in range(size):
        mixing[j, j] = 1
        negligible += 1e-11 * gram[j, j].real
    for j in range(size):
        left = gram[j, j].real
        scale = 1 / np.sqrt(left) if left > negligible else 0.0
        for n in range(j + 1):
            mixing[n, j] *= scale
        for i in range(j + 1, size):
            share = gram[j, i] * scale
            for n in range(j + 1):
                mixing[n, i] -= share * mixing[n, j]
            for n in range(i, size):
                gram[i, n] -= share.conjugate() * gram[j, n] * scale
    return times(analog, mixing), mixing


@kernel
def off_range(gradient: ComplexArray, basis: ComplexArray, mixing: ComplexArray) -> ComplexArray:
    """Return (I − Q·Qᴴ)·gradient·Mᴴ, which turns ∂/∂conj(Q) into ∂/∂conj(A), for Q = A·M."""
    whole = times(gradient, adjoint(mixing))
    add(whole, -1.0, times(basis, times(adjoint(basis), whole)))
    return whole


@kernel
def mse_and_log_det(gram: ComplexArray) -> tuple[ComplexArray, float]:
    """Return (I + gram)⁻¹ and ln det(I + gram), by Gauss–Jordan elimination.

    The 1 joins each pivot last, so that a weak signal keeps its digits.
    """
    size = len(gram)
    work = gram.copy()
    log_det = 0.0
    for pivot in range(size):
        excess = max(work[pivot, pivot].real, 0.0) + 1e-14 * gram[pivot, pivot].real
        log_det += np.log1p(excess)
        scale = 1 / (1 + excess)
        work[pivot, pivot] = 1
        for j in range(size):
            work[pivot, j] *= scale
        for i in range(size):
            if i != pivot:
                factor = work[i, pivot]
                work[i, pivot] = 0
                for j in range(size):
                    work[i, j] -= factor * work[pivot, j]
    return work, log_det
