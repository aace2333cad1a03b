"""The methods from which ADMM grew, for min f(x) subject to Ax = b.

They have no second block, so a result's ``z`` repeats ``x``, and its ``rho`` is the step.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from .._checks import linear_system, non_negative, positive, whole_number
from .._errors import InputError
from .._types import Array
from ._consensus import run_blocks
from ._loop import DEFAULT_TOLERANCE, Update
from ._result import HistoryRow, Result, Status, history_from, warn_if_unfinished
from ._scaling import inverse_lengths

Minimiser = Callable[[Array], Array]


def dual_ascent(
    x_update: Minimiser,
    a: ArrayLike,
    b: ArrayLike,
    *,
    step: float,
    tolerance: float = DEFAULT_TOLERANCE,
    max_iterations: int = 10_000,
    history: bool = False,
) -> Result:
    """Minimise a strictly convex f(x) subject to Ax = b, by gradient ascent on the dual.

    Parameters
    ----------
    x_update : callable
        ``s -> argmin f(x) + Re(sᴴx)``, which is called with s = Aᴴy.
    a : array_like
        The matrix A, (m, n).
    b : array_like
        The vector b, (m,).
    step : float
        The step on the multiplier y. It must be small enough.
    tolerance : float
        Stop when ‖Ax − b‖ is this small, relative to ‖b‖.
    max_iterations : int
        The most iterations.
    history : bool
        Record the error of the constraint at each iteration.

    Returns
    -------
    Result
        The answer is its ``x``.

    References
    ----------
    S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and
    statistical learning via the alternating direction method of multipliers", Foundations and
    Trends in Machine Learning 3(1), 2011.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> hbf.admm.dual_ascent(lambda s: -s, [[1, 1]], [2], step=0.3).x.round(4)  # f = ‖x‖²/2
    array([1., 1.])
    """
    matrix, vector = linear_system(a, b)
    adjoint = matrix.conj().T
    step = positive("step", step)
    return _ascend(
        lambda y: x_update(adjoint @ y), matrix, vector, step, tolerance, max_iterations, history
    )


def dual_decomposition(
    x_updates: Sequence[Minimiser],
    a_blocks: Sequence[ArrayLike],
    b: ArrayLike,
    *,
    step: float,
    executor: Executor | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    max_iterations: int = 10_000,
    history: bool = False,
) -> Result:
    """Run `dual_ascent` on Σ f_i(x_i) subject to Σ A_i·x_i = b, each block on its own.

    Parameters
    ----------
    x_updates : list of callable
        ``s -> argmin f_i(x) + Re(sᴴx)`` for each block.
    a_blocks : list of array_like
        The matrices A_i, (m, n_i).
    b : array_like
        The vector b, (m,).
    step : float
        The step on the multiplier y. It must be small enough.
    executor : concurrent.futures.Executor, optional
        It runs the steps of the blocks. By default they run here, in turn.
    tolerance : float
        Stop when ‖Ax − b‖ is this small, relative to ‖b‖.
    max_iterations : int
        The most iterations.
    history : bool
        Record the error of the constraint at each iteration.

    Returns
    -------
    Result
        Its ``x`` holds the blocks' variables, joined in order.

    References
    ----------
    S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and
    statistical learning via the alternating direction method of multipliers", Foundations and
    Trends in Machine Learning 3(1), 2011.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> updates = [lambda s: -s, lambda s: -2 * s]
    >>> hbf.admm.dual_decomposition(updates, [[[1]], [[1]]], [3], step=0.2).x.round(4)
    array([1., 2.])
    """
    if len(x_updates) != len(a_blocks) or not len(a_blocks):
        raise InputError(f"{len(x_updates)} updates are given for {len(a_blocks)} blocks")
    blocks = [linear_system(a, b, (f"a_blocks[{i}]", "b"))[0] for i, a in enumerate(a_blocks)]
    edges = np.cumsum([block.shape[1] for block in blocks])[:-1]

    def joint_update(prices: Array) -> Array:
        shares = [(share,) for share in np.split(prices, edges)]
        return np.concatenate(run_blocks(x_updates, shares, executor))

    return dual_ascent(
        joint_update,
        np.hstack(blocks),
        b,
        step=step,
        tolerance=tolerance,
        max_iterations=max_iterations,
        history=history,
    )


def method_of_multipliers(
    x_update: Update,
    a: ArrayLike,
    b: ArrayLike,
    *,
    rho: float = 1.0,
    tolerance: float = DEFAULT_TOLERANCE,
    max_iterations: int = 10_000,
    history: bool = False,
) -> Result:
    """Minimise f(x) subject to Ax = b, by dual ascent on the augmented Lagrangian.

    Any convex f will do, but the problem no longer splits into blocks.

    Parameters
    ----------
    x_update : callable
        ``(v, rho) -> argmin f(x) + rho/2·‖Ax − v‖²``.
    a : array_like
        The matrix A, (m, n).
    b : array_like
        The vector b, (m,).
    rho : float
        The penalty, which is also the step.
    tolerance : float
        Stop when ‖Ax − b‖ is this small, relative to ‖b‖.
    max_iterations : int
        The most iterations.
    history : bool
        Record the error of the constraint at each iteration.

    Returns
    -------
    Result
        The answer is its ``x``.

    References
    ----------
    S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and
    statistical learning via the alternating direction method of multipliers", Foundations and
    Trends in Machine Learning 3(1), 2011.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> def update(v, rho):  # for f = ‖x‖²/2 and A = I
    ...     return rho * v / (1 + rho)
    >>> hbf.admm.method_of_multipliers(update, np.eye(2), [1, 2]).x.round(4)
    array([1., 2.])
    """
    matrix, vector = linear_system(a, b)
    rho = positive("rho", rho)

    def minimise(y: Array) -> Array:
        return x_update(vector - y / rho, rho)

    return _ascend(minimise, matrix, vector, rho, tolerance, max_iterations, history)


def _ascend(
    minimise: Minimiser,
    a: Array,
    b: Array,
    step: float,
    tolerance: float,
    max_iterations: int,
    history: bool,
) -> Result:
    """Repeat x = minimise(y) and y = y + step·(Ax − b), for a (m, n) and b (m,)."""
    non_negative("tolerance", tolerance)
    # An equation in small units must hold as well as the others.
    units = inverse_lengths(np.linalg.norm(a, axis=1))
    y = np.zeros_like(b)
    size = float(np.linalg.norm(units * b))
    rows: list[HistoryRow] = []
    status: Status = "max_iterations"
    for _ in range(whole_number("max_iterations", max_iterations)):
        x = np.asarray(minimise(y))
        if x.shape != a.shape[1:]:
            raise InputError(f"the update returned shape {x.shape}, but a has shape {a.shape}")
        with np.errstate(over="ignore", invalid="ignore"):
            residual = a @ x - b
            error = float(np.linalg.norm(residual))
            miss = float(np.linalg.norm(units * residual))
        # Each x minimises the Lagrangian exactly, so only the constraint is ever violated.
        rows.append((error, 0.0, step, np.nan, np.nan))
        if not np.isfinite(error):
            status = "diverged"
            break
        y = y + step * residual
        size = size or miss
        if miss <= tolerance * size:
            status = "solved"
            break
    result = Result(
        x=x,
        z=x,
        dual=y,
        rho=step,
        status=status,
        iterations=len(rows),
        history=history_from(rows) if history else None,
    )
    warn_if_unfinished(result, tolerance)
    return result
