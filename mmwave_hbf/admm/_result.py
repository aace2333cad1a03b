"""What every solver returns."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._errors import ConvergenceWarning, callers_depth
from .._types import Array, RealArray

Status = Literal["solved", "max_iterations", "diverged", "infeasible", "unbounded"]
HistoryRow = tuple[float, float, float, float, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """What a solver records, with one value for each iteration.

    Parameters
    ----------
    primal_residual : numpy.ndarray
        The error of the constraint, ‖Ax + Bz − c‖.
    dual_residual : numpy.ndarray
        rho·‖AᴴB(z − previous z)‖.
    rho : numpy.ndarray
        The penalty.
    f, g : numpy.ndarray
        The two costs. They are NaN where the solver was given none.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> result = hbf.sparse.lasso(np.eye(2), [3, 0], lam=1, history=True)
    >>> len(result.history.objective) == result.iterations
    True
    """

    primal_residual: RealArray
    dual_residual: RealArray
    rho: RealArray
    f: RealArray
    g: RealArray

    @property
    def objective(self) -> RealArray:
        """f + g at each iteration."""
        return self.f + self.g


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """What every solver returns: the answer, how the run ended, and the state for a warm start.

    Parameters
    ----------
    x, z : numpy.ndarray
        The answer, and the second block of ADMM.
    dual : numpy.ndarray
        The multiplier. It is unscaled, so that it stays valid when rho changes.
    rho : float
        The last penalty.
    status : str
        "solved", "max_iterations", "diverged", "infeasible" or "unbounded".
    iterations : int
        How many it took.
    objective : float
        f(x) + g(z).
    history : History, optional
        It is recorded with ``history=True``.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> result = hbf.sparse.lasso(np.eye(2), [3, 0], lam=1)
    >>> result.status, round(result.objective, 4)
    ('solved', 2.5)
    """

    x: Array
    z: Array
    dual: Array
    rho: float
    status: Status
    iterations: int
    objective: float = np.nan
    history: History | None = None

    @property
    def converged(self) -> bool:
        """Whether the status is "solved"."""
        return self.status == "solved"


def history_from(rows: list[HistoryRow]) -> History:
    primal, dual, rho, f, g = np.array(rows, float).reshape(-1, 5).T
    return History(primal_residual=primal, dual_residual=dual, rho=rho, f=f, g=g)


def warn_if_unfinished(result: Result, tolerance: float) -> None:
    """Warn, at the caller's line, unless a tolerance of 0 asked for a fixed count of steps."""
    if result.status == "diverged":
        message = f"the iterates diverged after {result.iterations} iterations"
    elif result.status == "max_iterations" and tolerance > 0:
        message = (
            f"no convergence to {tolerance:g} in {result.iterations} iterations; "
            "raise max_iterations or the tolerance"
        )
    else:
        return
    warnings.warn(message, ConvergenceWarning, stacklevel=callers_depth())
