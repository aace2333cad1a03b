"""The solutions of Ax = b: projection on them, and the one of least norm."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, linear_system
from .._errors import InputError
from .._types import Array, RealArray
from ._scaling import Equations


def reduced_svd(matrix: Array) -> tuple[Array, RealArray, Array]:
    """Return the thin SVD without the directions that are zero to working precision.

    matrix (m, n) -> (m, r), (r,), (r, n)
    """
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    kept = singular > singular.max(initial=0) * max(matrix.shape) * np.finfo(float).eps
    return left[:, kept], singular[kept], right[kept]


class AffineSet:
    """{x : Ax = b}, factorised once, as ``normals @ x = offsets`` with orthonormal rows."""

    def __init__(self, a: Array, b: Array) -> None:
        self.equations = Equations(a, b)
        # Unit rows keep an equation in small units from passing for a dependent one.
        lengths = np.linalg.norm(a, axis=1)
        lengths[lengths == 0] = 1
        a = a / lengths[:, None]
        b = b / lengths
        left, singular, self.normals = reduced_svd(a)
        reachable = left.conj().T @ b
        # Columns in far-apart units can hide a direction, so the verdicts rest on alike ones.
        self.is_empty = self.is_ill_scaled = False
        if len(singular) < len(b):
            span = reduced_svd(self.equations.a)[0]
            target = self.equations.b
            missed = np.linalg.norm(target - span @ (span.conj().T @ target))
            self.is_empty = bool(missed > 1e-9 * np.linalg.norm(target))
            self.is_ill_scaled = span.shape[1] > len(singular)
        self.offsets = reachable / singular
        self._columns = self.normals.conj().T
        self.least_norm: Array = self._columns @ self.offsets

    def normal_part(self, vector: Array) -> Array:
        """Return A⁺A·v, for a vector (n,)."""
        return self._columns @ (self.normals @ vector)

    def project(self, point: Array) -> Array:
        """Return v − A⁺(A·v − b), for a point (n,)."""
        return point - self.normal_part(point) + self.least_norm

    def polish(
        self, point: Array, normal: Array, support: Array, wanted: Array
    ) -> tuple[Array, Array]:
        """Move a point and a normal vector as little as will fit a guessed support.

        The point becomes zero off the support and stays in the set; the normal vector takes the
        ``wanted`` values on the support. Both hold only as far as the guess allows.
        """
        active = self.normals[:, support]
        inverse = np.linalg.pinv(active, rcond=1e-12)
        moved = np.zeros_like(point)
        moved[support] = point[support] + inverse @ (self.offsets - active @ point[support])
        normal = self.normal_part(normal)
        return moved, normal + self._columns @ (inverse.conj().T @ (wanted - normal)[support])


def project_affine(point: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """Return the solution of Ax = b that is nearest to a point.

    Parameters
    ----------
    point : array_like
        The point, (n,).
    a : array_like
        The matrix A, (m, n).
    b : array_like
        The vector b, (m,).

    Returns
    -------
    numpy.ndarray
        point − A⁺(A·point − b).

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> hbf.admm.project_affine([3, 1], [[1, 1]], [2]).round(4) + 0
    array([2., 0.])
    """
    matrix, vector = linear_system(a, b)
    return _solvable(matrix, vector).project(_per_column("point", point, matrix))


def least_norm(a: ArrayLike, b: ArrayLike, *, weights: ArrayLike | None = None) -> Array:
    """Return the solution of Ax = b with the least weighted norm.

    Parameters
    ----------
    a : array_like
        The matrix A, (m, n).
    b : array_like
        The vector b, (m,).
    weights : array_like, optional
        Positive numbers, (n,). By default all are 1.

    Returns
    -------
    numpy.ndarray
        The x that minimises Σ weight·abs(x)².

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> hbf.admm.least_norm([[1, 1]], [2]).round(4)
    array([1., 1.])
    """
    matrix, vector = linear_system(a, b)
    if weights is None:
        return _solvable(matrix, vector).least_norm
    factors = _per_column("weights", finite_array("weights", weights, real=True), matrix)
    if (factors <= 0).any():
        raise InputError(f"weights must be positive, but hold {factors.min()}")
    return _solvable(matrix / np.sqrt(factors), vector).least_norm / np.sqrt(factors)


def _solvable(a: Array, b: Array) -> AffineSet:
    solutions = AffineSet(a, b)
    if solutions.is_empty:
        raise InputError("Ax = b has no solution: b lies outside the range of a")
    if solutions.is_ill_scaled:
        raise InputError(
            "the columns of a differ too much in size for double precision; rescale them"
        )
    return solutions


def _per_column(name: str, value: ArrayLike, a: Array) -> Array:
    vector = finite_array(name, value, ndim=1)
    if len(vector) != a.shape[1]:
        raise InputError(f"{name} has {len(vector)} entries, but a has {a.shape[1]} columns")
    return vector
