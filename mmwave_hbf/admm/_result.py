"""What every solver returns."""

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
    """One value for each iteration. The costs are NaN where the solver was given none."""

    primal_residual: RealArray  # the constraint error ‖Ax + Bz − c‖
    dual_residual: RealArray
    rho: RealArray
    f: RealArray
    g: RealArray

    @property
    def objective(self) -> RealArray:
        return self.f + self.g


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The answer ``x``, how the run ended, and the state that a warm start needs."""

    x: Array
    z: Array
    dual: Array  # unscaled, so that it stays valid when rho changes
    rho: float
    status: Status
    iterations: int
    objective: float = np.nan
    history: History | None = None

    @property
    def converged(self) -> bool:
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
