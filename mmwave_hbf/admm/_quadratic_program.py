"""The two-block quadratic program."""

from functools import lru_cache
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import hermitian_matrix, linear_system
from .._errors import InputError
from .._types import Array
from ._affine import AffineSet
from ._loop import Options, Update, solve, with_defaults
from ._result import Result


def quadratic_program(
    qx: ArrayLike,
    qz: ArrayLike,
    a: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    **options: Unpack[Options],
) -> Result:
    """Minimise x^H Qx x + z^H Qz z subject to Ax + Bz = c, for positive semidefinite Q.

    The history holds the two costs as ``f`` and ``g``, and the constraint error as
    ``primal_residual``.
    """
    map_x, target = linear_system(a, c, ("a", "c"))
    map_z, _ = linear_system(b, c, ("b", "c"))
    cost_x, cost_z = _semidefinite("qx", qx, "a", map_x), _semidefinite("qz", qz, "b", map_z)
    both_maps = np.hstack([map_x, map_z])
    if AffineSet(both_maps, target).is_empty:
        raise InputError("Ax + Bz = c has no solution: c lies outside the range of a and b")
    curvature = np.trace(cost_x).real + np.trace(cost_z).real
    rho = float(curvature / np.linalg.norm(both_maps) ** 2) if curvature and both_maps.any() else 1
    return solve(
        _block_update(cost_x, map_x),
        _block_update(cost_z, map_z),
        np.zeros(len(cost_z)),
        a=map_x,
        b=map_z,
        c=target,
        costs=lambda x, z: (np.vdot(x, cost_x @ x).real, np.vdot(z, cost_z @ z).real),
        floors=(0.0, 1e-6 * rho * float(np.linalg.norm(both_maps.conj().T @ target))),
        **with_defaults(options, rho=rho),
    )


def _block_update(cost: Array, constraint: Array) -> Update:
    adjoint = constraint.conj().T

    @lru_cache(maxsize=1)
    def solution_map(rho: float) -> Array:
        return np.linalg.lstsq(2 * cost + rho * adjoint @ constraint, rho * adjoint)[0]

    return lambda v, rho: solution_map(rho) @ v


def _semidefinite(name: str, value: ArrayLike, map_name: str, constraint: Array) -> Array:
    matrix = hermitian_matrix(name, value)
    if len(matrix) != constraint.shape[1]:
        raise InputError(
            f"{name} has shape {matrix.shape}, but {map_name} has {constraint.shape[1]} columns"
        )
    eigenvalues = np.linalg.eigvalsh(matrix)
    if eigenvalues[0] < -1e-10 * abs(eigenvalues[-1]):
        raise InputError(
            f"{name} must be positive semidefinite, but has the eigenvalue {eigenvalues[0]:.3g}"
        )
    return matrix
