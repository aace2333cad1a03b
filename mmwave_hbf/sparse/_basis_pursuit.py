"""Basis pursuit: min ‖x‖₁ subject to Ax = b."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import linear_system, one_of, shaped_like
from .._errors import InputError
from .._types import Array
from ..admm._affine import AffineSet
from ..admm._linear_program import linear_program
from ..admm._loop import DEFAULT_TOLERANCE, Options, solve, with_defaults
from ..admm._proximal import shrink
from ..admm._result import Result
from ..admm._scaling import allowed_error


def basis_pursuit(
    a: ArrayLike,
    b: ArrayLike,
    *,
    form: Literal["direct", "lp"] = "direct",
    **options: Unpack[Options],
) -> Result:
    """Minimise ‖x‖₁ subject to Ax = b.

    Parameters
    ----------
    a : array_like
        The matrix A, (m, n).
    b : array_like
        The vector b, (m,).
    form : {"direct", "lp"}
        "lp" solves the linear program in the positive and negative parts of a real x.
    **options
        The options of ADMM; see `admm.Options`.

    Returns
    -------
    admm.Result
        The answer is its ``x``. If Ax = b has no solution, the status is "infeasible".

    References
    ----------
    S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and
    statistical learning via the alternating direction method of multipliers", Foundations and
    Trends in Machine Learning 3(1), 2011.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> hbf.sparse.basis_pursuit([[1, 2]], [4]).x.round(4)
    array([0., 2.])
    """
    one_of("form", form, ("direct", "lp"))
    matrix, vector = linear_system(a, b)
    if form == "lp":
        result = _as_linear_program(matrix, vector, options)
        return replace(result, x=shaped_like(result.x, b))
    solutions = AffineSet(matrix, vector)
    n = matrix.shape[1]
    size = float(np.linalg.norm(solutions.least_norm)) or 1.0
    tolerance = options.get("tolerance", DEFAULT_TOLERANCE)

    def certify(iterate: Result) -> Result | None:
        if solutions.is_empty:
            return replace(iterate, status="infeasible")
        # On a guessed support, a feasible pair with no duality gap is the optimum.
        point, dual = solutions.polish(iterate.z, iterate.dual, iterate.z != 0, np.sign(iterate.z))
        allowed = allowed_error(iterate.converged, tolerance)
        if not solutions.equations.hold(point, allowed):
            point = solutions.equations.corrected(point, point != 0)
        cost = np.abs(point).sum()
        bound = np.vdot(dual, point).real / max(np.abs(dual).max(), 1)
        is_feasible = solutions.equations.hold(point, allowed) and not solutions.is_ill_scaled
        if is_feasible and cost - bound <= allowed * cost:
            return replace(iterate, z=point, dual=dual, status="solved")
        return None

    result = solve(
        lambda v, rho: solutions.project(v),
        lambda v, rho: shrink(v, 1 / rho),
        np.zeros(n, matrix.dtype),
        costs=lambda x, z: (0.0, np.abs(z).sum()),
        floors=(size, 1.0),
        certify=certify,
        certified_only=True,
        **with_defaults(options, rho=np.sqrt(n) / size, relaxation=1.6, max_iterations=200_000),
    )
    if solutions.is_empty:
        return replace(
            result, x=shaped_like(np.full(n, np.nan), b), objective=np.inf, status="infeasible"
        )
    return replace(result, x=shaped_like(result.z, b))


def _as_linear_program(a: Array, b: Array, options: Options) -> Result:
    if a.dtype.kind == "c":
        raise InputError("form='lp' needs real a and b; use form='direct' for complex ones")
    result = linear_program(np.ones(2 * a.shape[1]), a_eq=np.hstack([a, -a]), b_eq=b, **options)
    positive_part, negative_part = np.split(result.x, 2)
    return replace(result, x=positive_part - negative_part)
