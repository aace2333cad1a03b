"""The ADMM loop: stopping, over-relaxation, the penalty and the history (Boyd et al. 2011)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, non_negative, positive, whole_number
from .._errors import InputError, unknown
from .._types import Array
from ._result import HistoryRow, Result, Status, history_from, warn_if_unfinished

Update = Callable[[Array, float], Array]


class Operator(NamedTuple):
    """A linear map given as two functions, for when no matrix is at hand.

    Parameters
    ----------
    apply : callable
        ``x -> Ax``.
    adjoint : callable
        ``y -> Aᴴy``.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> double = hbf.admm.Operator(lambda x: 2 * x, lambda y: 2 * y)
    >>> hbf.sparse.lasso(double, [3.0, 0.0], lam=2).x.round(4)
    array([1., 0.])
    """

    apply: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]


class Options(TypedDict, total=False):
    """The keyword options of every ADMM solver. Each solver has defaults of its own.

    Attributes
    ----------
    rho : float or callable
        The penalty to start with, or a schedule over the iterations k = 1, 2, ….
    adaptive : bool
        Balance the two residuals by changing rho. False holds it fixed.
    relaxation : float
        Between 0 and 2, where 1 is none.
    tolerance : float
        Relative, on both residuals. With 0, it runs ``max_iterations`` steps.
    max_iterations : int
        The most iterations.
    warm_start : Result or None
        An earlier result to start from.
    history : bool
        Record the residuals and the costs of each iteration.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> options = hbf.admm.Options(tolerance=0, max_iterations=5)
    >>> hbf.sparse.lasso(np.eye(2), [3, 1], 1, **options).iterations
    5
    """

    rho: float | Callable[[int], float]
    adaptive: bool
    relaxation: float
    tolerance: float
    max_iterations: int
    warm_start: Result | None
    history: bool


def solve(
    x_update: Update,
    z_update: Update,
    z0: ArrayLike,
    *,
    a: ArrayLike | Operator | None = None,
    b: ArrayLike | Operator | None = None,
    c: ArrayLike | None = None,
    costs: Callable[[Array, Array], tuple[float, float]] | None = None,
    floors: tuple[float, float] = (1e-4, 1e-4),
    certify: Callable[[Result], Result | None] | None = None,
    certified_only: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Minimise f(x) + g(z) subject to Ax + Bz = c, by ADMM with your own two steps.

    Parameters
    ----------
    x_update : callable
        ``(v, rho) -> argmin f(x) + rho/2·‖Ax − v‖²``.
    z_update : callable
        ``(v, rho) -> argmin g(z) + rho/2·‖Bz − v‖²``. Without ``b`` it is the proximal operator,
        ``argmin g(z) + rho/2·‖z − v‖²``.
    z0 : array_like
        The start.
    a, b : array_like or Operator, optional
        The maps A and B. By default the constraint is x − z = 0.
    c : array_like, optional
        The right-hand side, by default 0.
    costs : callable, optional
        ``(x, z) -> (f(x), g(z))``, for the objective and the history.
    floors : (float, float)
        The least primal and dual magnitudes to which the tolerance is relative. They let a run stop
        when the answer or its multiplier is zero.
    certify : callable, optional
        It sees the iterate now and then, and ends the run by returning a result.
    certified_only : bool
        Small residuals prove little on badly scaled data. With this, they only show the iterate to
        ``certify``, with the status "solved".
    **options
        The options of ADMM; see `Options`.

    Returns
    -------
    Result
        The last iterate, and how the run ended.

    References
    ----------
    S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and
    statistical learning via the alternating direction method of multipliers", Foundations and
    Trends in Machine Learning 3(1), 2011.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> y = np.array([2.0, -1.0])  # find the nearest point that is not negative
    >>> result = hbf.admm.solve(
    ...     lambda v, rho: (y + rho * v) / (1 + rho), lambda v, rho: np.maximum(v, 0), np.zeros(2)
    ... )
    >>> result.z.round(4)
    array([2., 0.])
    """
    rho_at, adaptive, relaxation, tolerance, max_iterations = _checked(options)
    z = finite_array("z0", z0)
    map_a = _operator("a", a, np.positive)
    map_b = _operator("b", b, np.negative)
    bz = map_b.apply(z)
    offset = np.zeros(()) if c is None else _like("c", c, bz)
    rho = rho_at(1)
    y = np.zeros_like(bz)
    if (warm := options.get("warm_start")) is not None:
        z = _like("warm_start.z", warm.z, z)
        y = _like("warm_start.dual", warm.dual, bz)
        bz = map_b.apply(z)
    u, least_primal = y / rho, max(floors[0], _norm(offset))
    rows: list[HistoryRow] = []
    next_balance = 5
    next_certificate = 20
    patience = 5.0
    next_recheck = 0

    def snapshot(status: Status) -> Result:
        return Result(x=x, z=z, dual=rho * u, rho=rho, status=status, iterations=k)

    for k in range(1, max_iterations + 1):
        x = x_update(offset - bz - u, rho)
        ax = map_a.apply(x)
        if ax.shape != bz.shape:
            raise InputError(f"Ax has shape {ax.shape}, but Bz has shape {bz.shape}")
        relaxed = relaxation * ax + (1 - relaxation) * (offset - bz)
        target = offset - relaxed - u
        z = z_update(-target if b is None else target, rho)
        previous_bz = bz
        bz = map_b.apply(z)
        u = bz - target

        primal = _norm(ax + bz - offset)
        dual = rho * _norm(map_a.adjoint(bz - previous_bz))
        if options.get("history"):
            f, g = costs(x, z) if costs else (np.nan, np.nan)
            rows.append((primal, dual, rho, f, g))
        if not math.isfinite(primal + dual):
            result = snapshot("diverged")
            break
        size = _norm(bz)
        primal_error = primal / max(_norm(ax), size, least_primal, _TINY)
        # Under a huge rho, steps vanish in rounding; that must not pass for convergence.
        dual_error = (dual + rho * _EPSILON * size) / max(
            rho * _norm(map_a.adjoint(u)), floors[1], _TINY
        )
        is_settled = max(primal_error, dual_error) < tolerance
        if is_settled and not certified_only:
            result = snapshot("solved")
            break
        if certify and tolerance and (k >= next_certificate or (is_settled and k >= next_recheck)):
            next_certificate = k + max(20, k // 10)
            next_recheck = k + max(3, k // 10) if is_settled else next_recheck
            if certified := certify(snapshot("solved" if is_settled else "max_iterations")):
                result = certified
                break

        new_rho = rho if adaptive else rho_at(k + 1)
        if adaptive and k >= next_balance:
            new_rho = rho * _balancing_factor(primal_error, dual_error)
            # Ever rarer changes keep the convergence proof of a fixed rho.
            patience *= 1.5 if new_rho != rho else 1
            next_balance = k + int(patience)
        if new_rho != rho:
            u, rho = u * (rho / new_rho), new_rho
    else:
        result = snapshot("max_iterations")

    warn_if_unfinished(result, tolerance)
    return replace(
        result,
        objective=float(sum(costs(result.x, result.z))) if costs else np.nan,
        history=history_from(rows) if options.get("history") else None,
    )


DEFAULT_TOLERANCE = 1e-8
_EPSILON = float(np.finfo(float).eps)
_TINY = 1e-150


def with_defaults(options: Options, **defaults: Unpack[Options]) -> Options:
    """Put a solver's own defaults under the caller's options."""
    if options.get("warm_start") is not None:
        defaults.pop("rho", None)  # the earlier run has already tuned it
    return defaults | options


def _checked(options: Options) -> tuple[Callable[[int], float], bool, float, float, int]:
    for name in options.keys() - Options.__annotations__.keys():
        raise TypeError(unknown("option", name, Options.__annotations__))
    warm = options.get("warm_start")
    if warm is not None and not isinstance(warm, Result):
        raise InputError(f"warm_start must be an earlier Result, not {type(warm).__name__}")
    rho = options.get("rho", warm.rho if warm else 1.0)
    relaxation = positive("relaxation", options.get("relaxation", 1.0))
    if relaxation >= 2:
        raise InputError(f"relaxation is {relaxation}, but it must lie between 0 and 2")
    return (
        lambda k: positive("rho", rho(k) if callable(rho) else rho),
        options.get("adaptive", True) and not callable(rho),
        relaxation,
        non_negative("tolerance", options.get("tolerance", DEFAULT_TOLERANCE)),
        whole_number("max_iterations", options.get("max_iterations", 10_000)),
    )


def _balancing_factor(primal_error: float, dual_error: float) -> float:
    """Return √(primal/dual) as the factor on rho, unless the two errors are already alike."""
    factor = math.sqrt(max(primal_error, _EPSILON) / max(dual_error, _EPSILON))
    return 1.0 if 0.5 < factor < 2 else min(max(factor, 1e-2), 1e2)


def _norm(values: Array) -> float:
    return math.sqrt(np.vdot(values, values).real)


def _operator(name: str, value: Any, default: Any) -> Operator:
    if value is None:
        return Operator(default, default)
    if isinstance(value, Operator):
        return value
    matrix = finite_array(name, value, ndim=2)
    adjoint = matrix.conj().T

    def apply(vector: Array) -> Array:
        if np.shape(vector)[:1] != matrix.shape[1:]:
            raise InputError(
                f"{name} has shape {matrix.shape}, but its variable has shape {np.shape(vector)}"
            )
        return matrix @ vector

    return Operator(apply, adjoint.__matmul__)


def _like(name: str, value: ArrayLike, model: Array) -> Array:
    array = finite_array(name, value)
    if array.shape != model.shape:
        raise InputError(f"{name} has shape {array.shape}, but this problem needs {model.shape}")
    return array
