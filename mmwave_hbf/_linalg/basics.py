"""Elementary operations on matrices and stacks of matrices."""

from functools import lru_cache

import numpy as np

from .._types import Array, ComplexArray, RealArray


def hermitian(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def energy(matrices: Array) -> RealArray:
    """Return the squared Frobenius norm of each matrix."""
    flat = matrices.reshape(*matrices.shape[:-2], -1)
    return np.vecdot(flat, flat).real


def unit_phase(values: Array) -> ComplexArray:
    """Return the nearest numbers of modulus 1; zero maps to 1."""
    modulus = np.abs(values)
    return np.divide(values, modulus, out=np.ones(values.shape, complex), where=modulus > 1e-300)


def side_by_side(matrices: Array) -> Array:
    """Join a stack (K, rows, columns) into one matrix (rows, K·columns)."""
    return matrices.transpose(1, 0, 2).reshape(matrices.shape[1], -1)


def orthonormal_basis(matrices: Array) -> ComplexArray:
    """Return an orthonormal basis of each range; a dependent column becomes zero."""
    rows = np.array(matrices.swapaxes(-1, -2), dtype=complex, order="C")
    negligible = 1e-12 * np.sqrt(energy(rows))[..., None]
    for index in range(rows.shape[-2]):
        row, earlier = rows[..., index, :], rows[..., :index, :]
        for _ in range(2 if index else 0):  # the second pass restores what rounding lost
            row -= (np.vecdot(earlier, row[..., None, :])[..., None, :] @ earlier)[..., 0, :]
        norm = np.sqrt(np.vecdot(row, row).real)[..., None]
        row *= np.divide(1, norm, out=np.zeros_like(norm), where=norm > negligible)
    return rows.swapaxes(-1, -2)


def range_and_inverse(matrix: Array) -> tuple[ComplexArray, ComplexArray]:
    """Return Q, an orthonormal basis of the range, and M with ``matrix @ M == Q``.

    Few-bit phases can repeat a column. The columns of Q and M beyond the rank are zero.
    """
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    kept = singular > 1e-6 * singular[..., :1]
    inverse = kept / np.where(kept, singular, 1)
    return left * kept[..., None, :], hermitian(right) * inverse[..., None, :]


@lru_cache(maxsize=64)
def generic_columns(n_rows: int, n_columns: int) -> ComplexArray:
    """Return fixed unit-modulus columns that favour no direction."""
    columns = np.exp(2j * np.pi * np.random.default_rng(0).random((n_rows, n_columns)))
    columns.flags.writeable = False
    return columns


def canonical_phases(vectors: Array) -> ComplexArray:
    """Return the factors (..., 1, columns) that remove the arbitrary phase of each column."""
    return unit_phase(generic_columns(vectors.shape[-2], 1).T @ vectors).conj()
