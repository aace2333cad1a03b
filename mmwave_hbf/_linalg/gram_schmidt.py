"""Orthonormal bases of thin matrices whose columns may be dependent."""

import math

import numpy as np

from .._jit import kernel
from .._lanes import without_unrolling, zero_rows
from .._types import Array, ComplexArray
from .rows import add_row, inner, scale_row

DEPENDENT = 1e-6  # the share of a matrix's norm under which a column brings nothing new


def orthonormal_basis(matrices: Array) -> ComplexArray:
    """Return an orthonormal basis of each range; a dependent column becomes zero.

    (..., rows, columns) -> Q of the same shape
    """
    return _orthonormalised(matrices, 1e-12)[0]


def range_and_inverse(matrix: Array) -> tuple[ComplexArray, ComplexArray]:
    """Return Q, an orthonormal basis of the range, and M with ``matrix @ M == Q``.

    Few-bit phases can repeat a column. Its columns in Q and M are zero, and so are those of a
    nearly dependent one, whose huge weights would cost the product its precision.

    matrix (rows, columns), or a stack of them -> Q of the same shape, M (..., columns, columns)
    """
    basis, mixing = _orthonormalised(matrix, DEPENDENT)
    size = matrix.shape[-1]
    return basis, np.ascontiguousarray(mixing[:, :size]).reshape(*matrix.shape[:-2], size, -1).mT


def _orthonormalised(matrices: Array, negligible: float) -> tuple[ComplexArray, ComplexArray]:
    """Return Q, stored column by column, and the `padded` rows of each Mᵀ."""
    *stack, length, size = matrices.shape
    rows = zero_rows(math.prod(stack) * size, length)
    mixing = zero_rows(len(rows), size)
    own = rows.reshape(*stack, size, rows.shape[1])[..., :length]
    own[...] = matrices.mT
    orthonormalise(rows, mixing, size, negligible)
    return np.ascontiguousarray(own).mT, mixing


@kernel
def orthonormalise(rows: ComplexArray, mixing: ComplexArray, size: int, negligible: float) -> None:
    """Orthonormalise each run of ``size`` rows in place, and note the row operations.

    rows (n·size, length) and the zeros mixing (n·size, size) are `padded`.
    """
    without_unrolling()
    for first in range(0, rows.shape[0], size):
        total = 0.0
        for i in range(first, first + size):
            total += inner(rows, i, rows, i).real
        for i in range(first, first + size):
            mixing[i, i - first] = 1
            for _ in range(2):  # the second pass restores what rounding lost
                for j in range(first, i):
                    share = -inner(rows, j, rows, i)
                    add_row(rows, i, share, rows, j)
                    add_row(mixing, i, share, mixing, j)
            left = inner(rows, i, rows, i).real
            scale = 1 / math.sqrt(left) if left > negligible * negligible * total else 0.0
            scale_row(rows, i, scale)
            scale_row(mixing, i, scale)
