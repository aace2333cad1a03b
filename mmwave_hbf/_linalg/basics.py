"""Elementary operations on matrices and stacks of matrices."""

from functools import lru_cache

import numpy as np

from .._types import Array, ComplexArray, RealArray


def hermitian(matrices: Array) -> Array:
    """Return Mᴴ: (..., rows, columns) -> (..., columns, rows)."""
    return matrices.conj().swapaxes(-1, -2)


def energy(matrices: Array) -> RealArray:
    """Return ‖M‖², the squared Frobenius norm: (..., rows, columns) -> (...)."""
    flat = matrices.reshape(*matrices.shape[:-2], -1)
    return np.vecdot(flat, flat).real


def is_all(flags: Array) -> bool:
    """Like ``flags.all()``, whose set-up takes several times as long as a small array's test."""
    return np.count_nonzero(flags) == flags.size


def unit_phase(values: Array) -> ComplexArray:
    """Return exp(j·angle(x)) for each entry, the nearest number of modulus 1; zero maps to 1."""
    modulus: Array = np.abs(values)
    is_defined = modulus > 1e-300
    if values.dtype == complex and values.ndim and is_all(is_defined):
        return values / modulus.astype(complex)
    phases = np.ones(values.shape, np.result_type(values, float))
    np.divide(values, modulus, out=phases, where=is_defined)
    return phases.astype(complex, copy=False)


def side_by_side(matrices: Array) -> Array:
    """Join a stack (K, rows, columns) into one matrix (rows, K·columns).

    It is stored column by column, as `leading_svd` stores its vectors, which need no copy.
    """
    return np.ascontiguousarray(matrices.mT).reshape(-1, matrices.shape[1]).T


@lru_cache(maxsize=64)
def generic_columns(n_rows: int, n_columns: int, seed: int = 0) -> ComplexArray:
    """Return fixed unit-modulus columns that favour no direction."""
    columns = np.exp(2j * np.pi * np.random.default_rng(seed).random((n_rows, n_columns)))
    columns.flags.writeable = False
    return columns


def canonical_phases(vectors: Array) -> ComplexArray:
    """Return the factors (..., 1, columns) that remove the arbitrary phase of each column."""
    return unit_phase(generic_columns(vectors.shape[-2], 1).T @ vectors).conj()


def mse_matrix(gram: ComplexArray) -> ComplexArray:
    """Return (I + GᴴG)⁻¹, the error covariance of the MMSE equaliser of y = G·s + n.

    gram = GᴴG (..., streams, streams) -> the same shape
    """
    return np.linalg.inv(with_noise(gram))


def with_noise(gram: ComplexArray) -> ComplexArray:
    """Return I + GᴴG, such that the noise survives the rounding of equal, very strong streams."""
    return gram + np.eye(gram.shape[-1]) * (1 + 1e-14 * gram.real)


def read_only(array: Array) -> Array:
    """Return a view that a user's function cannot change for those that come after it."""
    view = array.view()
    view.flags.writeable = False
    return view
