"""Linear programs, with certificates of optimality, infeasibility and unboundedness."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, linear_system
from .._errors import InputError
from .._types import RealArray
from ._affine import AffineSet
from ._loop import DEFAULT_TOLERANCE, Options, solve, with_defaults
from ._result import Result
from ._scaling import ROUNDING, allowed_error, equilibrate, inverse_lengths

Constraints = tuple[RealArray, RealArray]


def linear_program(
    c: ArrayLike,
    *,
    a_eq: ArrayLike | None = None,
    b_eq: ArrayLike | None = None,
    a_ub: ArrayLike | None = None,
    b_ub: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Result:
    """Minimise c·x subject to ``a_eq @ x == b_eq``, ``a_ub @ x <= b_ub`` and x ≥ 0.

    Parameters
    ----------
    c : array_like
        The costs, (n,).
    a_eq, b_eq : array_like, optional
        The equalities, (m, n) and (m,).
    a_ub, b_ub : array_like, optional
        The inequalities, (p, n) and (p,).
    **options
        The options of ADMM; see `Options`.

    Returns
    -------
    Result
        An infeasible or unbounded program has that status, NaN in ``x``, and an objective of +∞ or
        −∞. ``z``, ``dual``, ``rho`` and the residuals belong to the rescaled standard form.

    References
    ----------
    S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and
    statistical learning via the alternating direction method of multipliers", Foundations and
    Trends in Machine Learning 3(1), 2011.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> hbf.admm.linear_program([1, 2], a_eq=[[1, 1]], b_eq=[3]).x.round(4)
    array([3., 0.])
    """
    cost = finite_array("c", c, ndim=1, real=True)
    n = len(cost)
    a, b = _standard_form(_constraints("eq", a_eq, b_eq, n), _constraints("ub", a_ub, b_ub, n))
    rows, columns = _equilibrate(a, n)
    feasible = AffineSet(a * rows[:, None] * columns, b * rows)
    scaled_cost = np.pad(cost, (0, len(columns) - n)) * columns
    result = _minimise(scaled_cost, feasible, with_defaults(options, max_iterations=200_000))
    if result.status == "unbounded":
        # A descent ray makes the program unbounded only if it has a feasible point at all.
        feasibility = _minimise(0 * scaled_cost, feasible, {"max_iterations": 200_000})
        result = result if feasibility.converged else replace(result, status=feasibility.status)
    if result.status in ("infeasible", "unbounded"):
        objective = np.inf if result.status == "infeasible" else -np.inf
        return replace(result, x=np.full(n, np.nan), objective=objective)
    return replace(result, x=(result.z * columns)[:n])


def _minimise(cost: RealArray, feasible: AffineSet, options: Options) -> Result:
    """Minimise cost·x over the x ≥ 0 in an affine set.

    The steps are x = project(z − u − cost/ρ) and z = max(x + u, 0).
    """
    size = float(np.linalg.norm(feasible.least_norm)) or 1.0
    cost_norm = float(np.linalg.norm(cost)) or 1.0
    tolerance = options.get("tolerance", DEFAULT_TOLERANCE)
    last_z = np.zeros_like(cost)

    def certify(iterate: Result) -> Result | None:
        nonlocal last_z
        drift = iterate.z - last_z
        last_z = iterate.z
        if feasible.is_empty or _separates(feasible, iterate.z - iterate.x, size):
            return replace(iterate, status="infeasible")
        if _is_descent_ray(drift - feasible.normal_part(drift), cost, cost_norm):
            return replace(iterate, status="unbounded")
        # The tail of ADMM on a linear program is slow; once the support shows, jump to the end.
        allowed = allowed_error(iterate.converged, tolerance / 10)
        likeliest = np.argsort(iterate.z + iterate.dual / iterate.rho)[::-1]
        for support in (iterate.z > 0, likeliest[: len(feasible.offsets)]):
            point, normal = feasible.polish(iterate.z, cost + iterate.dual, support, cost)
            point = np.maximum(point, 0)
            reduced_cost = cost - normal
            violation = np.where(point > 0, np.abs(reduced_cost), -reduced_cost)
            # Each variable is judged by its own cost: one huge cost must not excuse the others.
            is_cheapest = (
                violation <= allowed * np.abs(cost) + 10 * ROUNDING * np.linalg.norm(normal)
            ).all()
            if is_cheapest and feasible.equations.hold(point, allowed):
                return replace(iterate, x=point, z=point, dual=-reduced_cost, status="solved")
        return None

    result = solve(
        lambda v, rho: feasible.project(v - cost / rho),
        lambda v, rho: np.maximum(v, 0),
        np.zeros_like(cost),
        costs=lambda x, z: (float(cost @ z), 0.0),
        floors=(size, cost_norm),
        certify=certify,
        certified_only=True,
        **with_defaults(options, rho=cost_norm / size, relaxation=1.6),
    )
    return replace(result, status="infeasible") if feasible.is_empty else result


def _separates(feasible: AffineSet, gap: RealArray, size: float) -> bool:
    """Farkas: a normal vector w ≥ 0 with w·x < 0 on the affine set leaves no x ≥ 0 in it."""
    normal = feasible.normal_part(gap)
    margin = -normal @ feasible.least_norm / size
    return bool(margin > 1e-9 * np.linalg.norm(gap) and normal.min() >= -1e-9 * margin)


def _is_descent_ray(direction: RealArray, cost: RealArray, cost_norm: float) -> bool:
    """Return whether d ≥ 0 and cost·d < 0, for a direction d (n,) along the affine set."""
    descent = -cost @ direction / cost_norm
    return bool(descent > 1e-9 * np.linalg.norm(direction) and direction.min() >= -1e-9 * descent)


def _constraints(kind: str, a: ArrayLike | None, b: ArrayLike | None, n: int) -> Constraints:
    if a is None and b is None:
        return np.zeros((0, n)), np.zeros(0)
    if a is None or b is None:
        raise InputError(f"a_{kind} and b_{kind} go together, but only one is given")
    matrix, vector = linear_system(a, b, (f"a_{kind}", f"b_{kind}"))
    if matrix.dtype.kind == "c":
        raise InputError(f"a_{kind} and b_{kind} must be real")
    if matrix.shape[1] != n:
        raise InputError(f"a_{kind} has {matrix.shape[1]} columns, but c has {n} entries")
    return matrix, vector


def _standard_form(equalities: Constraints, inequalities: Constraints) -> Constraints:
    """Turn the inequalities into equalities, with one slack variable each."""
    a = np.vstack([equalities[0], inequalities[0]])
    slack = np.eye(len(a))[:, len(equalities[0]) :]
    return np.hstack([a, slack]), np.concatenate([equalities[1], inequalities[1]])


def _equilibrate(a: RealArray, n: int) -> tuple[RealArray, RealArray]:
    """Return factors that give all rows, and all columns, like lengths; ``n`` are not slack."""
    rows, columns = equilibrate(a[:, :n])
    return rows, np.concatenate([columns, inverse_lengths(rows @ a[:, n:])])
