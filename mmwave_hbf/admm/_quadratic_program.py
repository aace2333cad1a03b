"""The two-block quadratic program."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, lru_cache
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from .._checks import hermitian_matrix, linear_system
from .._errors import InputError
from .._types import Array
from ._affine import AffineSet
from ._loop import DEFAULT_TOLERANCE, Options, Update, solve, with_defaults
from ._result import Result
from ._scaling import Equations, allowed_error, coarsely, equilibrate


def quadratic_program(
    qx: ArrayLike,
    qz: ArrayLike,
    a: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    **options: Unpack[Options],
) -> Result:
    """Minimise xᴴ·Qx·x + zᴴ·Qz·z subject to Ax + Bz = c.

    Parameters
    ----------
    qx, qz : array_like
        Positive semidefinite matrices, (n, n) and (p, p).
    a, b : array_like
        The maps, (m, n) and (m, p).
    c : array_like
        The right-hand side, (m,).
    **options
        The options of ADMM; see `Options`.

    Returns
    -------
    Result
        Its history holds the two costs as ``f`` and ``g``.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> result = hbf.admm.quadratic_program([[1]], [[3]], [[1]], [[1]], [4])
    >>> result.x.round(4), result.z.round(4)
    (array([3.]), array([1.]))
    """
    map_x, target = linear_system(a, c, ("a", "c"))
    map_z, _ = linear_system(b, c, ("b", "c"))
    cost_x = _semidefinite("qx", qx, "a", map_x)
    cost_z = _semidefinite("qz", qz, "b", map_z)
    both_maps = np.hstack([map_x, map_z])
    n_x = len(cost_x)
    if AffineSet(both_maps, target).is_empty:
        raise InputError("Ax + Bz = c has no solution: c lies outside the range of a and b")
    rows, columns = map(coarsely, equilibrate(both_maps))
    cost = block_diag(cost_x, cost_z) * columns[:, None] * columns
    warm = options.get("warm_start")
    if isinstance(warm, Result) and (warm.z.size, warm.dual.size) == (len(cost_z), len(rows)):
        options["warm_start"] = replace(warm, z=warm.z / columns[n_x:], dual=warm.dual / rows)
    result = _minimise(cost, both_maps * rows[:, None] * columns, target * rows, n_x, options)
    return replace(
        result, x=result.x * columns[:n_x], z=result.z * columns[n_x:], dual=result.dual * rows
    )


def _minimise(cost: Array, maps: Array, target: Array, n_x: int, options: Options) -> Result:
    """Minimise vᴴ·cost·v subject to maps·v = target, where x is the first ``n_x`` entries of v."""
    cost_x = cost[:n_x, :n_x]
    cost_z = cost[n_x:, n_x:]
    (map_x, map_z) = np.split(maps, [n_x], 1)
    curvature = np.trace(cost).real
    rho = float(curvature / np.linalg.norm(maps) ** 2) if curvature and maps.any() else 1

    @cache
    def conditions() -> Equations:
        system = np.block([[2 * cost, maps.conj().T], [maps, np.zeros((len(maps), len(maps)))]])
        return Equations(system, np.r_[np.zeros(len(cost)), target])

    def certify(iterate: Result) -> Result | None:
        if not iterate.converged:
            return None
        allowed = allowed_error(True, options.get("tolerance", DEFAULT_TOLERANCE))
        if conditions().hold(point := np.r_[iterate.x, iterate.z, iterate.dual], allowed):
            return iterate
        point = conditions().corrected(conditions().corrected(point))
        x, z, dual = np.split(point, [n_x, len(cost)])
        return replace(iterate, x=x, z=z, dual=dual) if conditions().hold(point, allowed) else None

    return solve(
        _block_update(cost_x, map_x),
        _block_update(cost_z, map_z),
        np.zeros(len(cost_z)),
        a=map_x,
        b=map_z,
        c=target,
        costs=lambda x, z: (np.vdot(x, cost_x @ x).real, np.vdot(z, cost_z @ z).real),
        floors=(0.0, 1e-6 * rho * float(np.linalg.norm(maps.conj().T @ target))),
        certify=certify,
        certified_only=True,
        **with_defaults(options, rho=rho),
    )


def _block_update(cost: Array, constraint: Array) -> Update:
    """Return the step (v, ρ) -> (2Q + ρAᴴA)⁺·ρAᴴv, for Q (n, n) and A (m, n)."""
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
