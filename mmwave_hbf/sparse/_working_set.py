"""LASSO on a growing set of columns. A sparse answer never needs most of a wide matrix."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..admm._loop import Options
from ..admm._proximal import row_lengths
from ..admm._result import Result
from ._lasso_admm import MOST_ITERATIONS, MatrixLasso

FIRST_COLUMNS = 24


class WorkingSetLasso(NamedTuple):
    columns: Callable[[Array], Array]  # those of A with the given indices
    adjoint: Callable[[Array], Array]
    b: Array

    def solve(self, lam: float, options: Options) -> Result:
        """Add the columns with the largest |Aᴴ(b − Ax)|, until none exceeds λ."""
        correlation = self.adjoint(self.b)
        warm = options.get("warm_start")
        x = np.zeros_like(correlation)
        chosen = np.zeros(0, int)
        iterations = 0
        if isinstance(warm, Result) and warm.z.shape == x.shape:
            x = warm.z.astype(x.dtype)
            correlation = warm.dual
            chosen = np.flatnonzero(row_lengths(warm.z))
        budget = options.get("max_iterations", MOST_ITERATIONS)
        matrix = self.columns(chosen)
        lengths = row_lengths(correlation)
        result = None
        lengths[chosen] = -1
        while result is None or (result.converged and lengths.max() > lam):
            count = max(1, min(int((lengths > lam).sum()), max(FIRST_COLUMNS, len(chosen))))
            added = np.argpartition(lengths, -count)[-count:] if lengths.max() >= 0 else chosen[:0]
            chosen = np.r_[chosen, added]
            matrix = np.hstack([matrix, self.columns(added)])
            if isinstance(warm, Result) and warm.z.shape == x.shape:
                options = options | {
                    "warm_start": replace(warm, z=x[chosen], dual=correlation[chosen])
                }
            result = MatrixLasso([(matrix, self.b)]).solve(lam, options)
            x[chosen] = result.x
            iterations = iterations + result.iterations
            correlation = self.adjoint(self.b - matrix @ result.x)
            lengths = row_lengths(correlation)
            warm = replace(result, x=x, z=x, dual=correlation, iterations=iterations)
            lengths[chosen] = -1
            options = options | {"max_iterations": max(budget - iterations, 1)}
        assert isinstance(warm, Result)
        return warm
