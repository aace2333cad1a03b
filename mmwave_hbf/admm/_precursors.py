"""The methods from which ADMM grew, for min f(x) subject to Ax = b.

They have no second block, so a result's ``z`` repeats ``x``, and its ``rho`` is the step.
"""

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
    """Climb the dual function. It needs a strictly convex f and a small enough step.

    Parameters
    ----------
    x_update : ``s -> argmin f(x) + Re(s^H x)``, called with s = A^H y
    """
    matrix, vector = linear_system(a, b)
    adjoint, step = matrix.conj().T, positive("step", step)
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
    """Run `dual_ascent` on Σ f_i(x_i) subject to Σ A_i x_i = b, each block on its own.

    The answer is the blocks' variables joined in order.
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
    """Climb the dual of the augmented Lagrangian. Any convex f will do, but it no longer splits.

    Parameters
    ----------
    x_update : ``(v, rho) -> argmin f(x) + rho/2 ‖Ax − v‖²``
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
    non_negative("tolerance", tolerance)
    # An equation in small units must hold as well as the others.
    units = inverse_lengths(np.linalg.norm(a, axis=1))
    y, size = np.zeros_like(b), float(np.linalg.norm(units * b))
    rows: list[HistoryRow] = []
    status: Status = "max_iterations"
    for _ in range(whole_number("max_iterations", max_iterations)):
        x = np.asarray(minimise(y))
        if x.shape != a.shape[1:]:
            raise InputError(f"the update returned shape {x.shape}, but a has shape {a.shape}")
        with np.errstate(over="ignore", invalid="ignore"):
            residual = a @ x - b
            error, miss = float(np.linalg.norm(residual)), float(np.linalg.norm(units * residual))
        # Each x minimises the Lagrangian exactly, so only the constraint is ever violated.
        rows.append((error, 0.0, step, np.nan, np.nan))
        if not np.isfinite(error):
            status = "diverged"
            break
        y, size = y + step * residual, size or miss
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
