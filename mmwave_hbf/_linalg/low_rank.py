"""Compression of a matrix whose columns span few dimensions."""

import numpy as np

from .._types import ComplexArray
from .basics import energy, hermitian


def column_space(
    matrix: ComplexArray, *, first_guess: int, tolerance: float
) -> tuple[ComplexArray, ComplexArray]:
    """Return orthonormal Q and C = Q^H M that lose at most ``tolerance`` of M's energy.

    Q spans columns sampled across the matrix, doubled in number until they suffice, so the cost
    is linear in both sides of a matrix of fixed rank.

    matrix (rows, columns) -> Q (rows, r), C (r, columns)
    """
    n_rows, n_columns = matrix.shape
    total = energy(matrix.T if matrix.flags.f_contiguous else matrix)
    width = first_guess
    while 2 * width <= min(n_rows, n_columns):
        # Golden-ratio steps spread evenly and cannot fall in step with a period of the data.
        sample = (np.arange(width) * 0.6180339887 % 1 * n_columns).astype(int)
        basis = np.linalg.qr(matrix[:, sample])[0]
        coordinates = hermitian(basis) @ matrix
        if energy(coordinates) >= (1 - tolerance) * total:
            return basis, coordinates
        width *= 2
    if n_rows <= n_columns:
        return np.eye(n_rows, dtype=complex), matrix
    return np.linalg.qr(matrix)
