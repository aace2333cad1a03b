"""Orthonormal bases of thin matrices whose columns may be dependent."""

import numpy as np

from .._jit import kernel, part_of_kernel
from .._types import Array, ComplexArray

DEPENDENT = 1e-6  # the share of a matrix's norm under which a column brings nothing new


def orthonormal_basis(matrices: Array) -> ComplexArray:
    """Return an orthonormal basis of each range; a dependent column becomes zero.

    (..., rows, columns) -> Q of the same shape
    """
    rows = np.array(matrices.mT, dtype=complex, order="C")
    orthonormalise(rows.reshape(-1, *rows.shape[-2:]), 1e-12)
    return rows.mT


def range_and_inverse(matrix: Array) -> tuple[ComplexArray, ComplexArray]:
    """Return Q, an orthonormal basis of the range, and M with ``matrix @ M == Q``.

    Few-bit phases can repeat a column. Its columns in Q and M are zero, and so are those of a
    nearly dependent one, whose huge weights would cost the product its precision.

    matrix (rows, columns), or a stack of them -> Q of the same shape, M (..., columns, columns)
    """
    rows = np.array(matrix.mT, dtype=complex, order="C")
    operations = orthonormalise(rows.reshape(-1, *rows.shape[-2:]), DEPENDENT)
    return rows.mT, operations.reshape(*rows.shape[:-1], -1).mT


@kernel
def orthonormalise(stack: ComplexArray, negligible: float) -> ComplexArray:
    """Orthonormalise the rows of each matrix in place; return the row operations that did it.

    stack (n, rows, length) -> (n, rows, rows)
    """
    n_matrices, n_rows, length = stack.shape
    operations = np.zeros((n_matrices, n_rows, n_rows), np.complex128)
    for m in range(n_matrices):
        rows = stack[m]
        mixing = operations[m]
        total = 0.0
        for i in range(n_rows):
            total += inner(rows[i], rows[i]).real
        for i in range(n_rows):
            mixing[i, i] = 1
            for step in range(2 * i):  # the second pass restores what rounding lost
                j = step % i
                share = inner(rows[j], rows[i])
                for n in range(length):
                    rows[i, n] -= share * rows[j, n]
                for n in range(j + 1):
                    mixing[i, n] -= share * mixing[j, n]
            left = inner(rows[i], rows[i]).real
            scale = 1 / np.sqrt(left) if left > negligible**2 * total else 0.0
            for n in range(length):
                rows[i, n] *= scale
            for n in range(i + 1):
                mixing[i, n] *= scale
    return operations


@part_of_kernel
def inner(u: ComplexArray, v: ComplexArray) -> complex:
    """Return uᴴv for two vectors."""
    total = 0j
    for n in range(len(u)):
        total += u[n].conjugate() * v[n]
    return total
