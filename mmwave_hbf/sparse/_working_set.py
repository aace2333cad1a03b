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
        """Add the columns that the residual pulls hardest, until it pulls none beyond λ."""
        pull, warm = self.adjoint(self.b), options.get("warm_start")
        x, chosen, iterations = np.zeros_like(pull), np.zeros(0, int), 0
        if isinstance(warm, Result) and warm.z.shape == x.shape:
            x, pull, chosen = warm.z.astype(x.dtype), warm.dual, np.flatnonzero(row_lengths(warm.z))
        budget, matrix = options.get("max_iterations", MOST_ITERATIONS), self.columns(chosen)
        lengths, result = row_lengths(pull), None
        lengths[chosen] = -1
        while result is None or (result.converged and lengths.max() > lam):
            count = max(1, min(int((lengths > lam).sum()), max(FIRST_COLUMNS, len(chosen))))
            added = np.argpartition(lengths, -count)[-count:] if lengths.max() >= 0 else chosen[:0]
            chosen, matrix = np.r_[chosen, added], np.hstack([matrix, self.columns(added)])
            if isinstance(warm, Result) and warm.z.shape == x.shape:
                options = options | {"warm_start": replace(warm, z=x[chosen], dual=pull[chosen])}
            result = MatrixLasso([(matrix, self.b)]).solve(lam, options)
            x[chosen], iterations = result.x, iterations + result.iterations
            pull = self.adjoint(self.b - matrix @ result.x)
            lengths, warm = (
                row_lengths(pull),
                replace(result, x=x, z=x, dual=pull, iterations=iterations),
            )
            lengths[chosen] = -1
            options = options | {"max_iterations": max(budget - iterations, 1)}
        assert isinstance(warm, Result)
        return warm
