"""Problems and an independent solver, for the tests of the convex solvers."""

import cvxpy as cp
import pytest

from helpers import gaussian

STARTS = ({}, {"rho": 1e-3}, {"rho": 1e3})
every_scale = pytest.mark.parametrize("scale", [1, 1e6, 1e-6])


def matrix(rng, kind, rows, columns):
    if kind == "complex":
        return gaussian(rng, rows, columns)
    if kind == "rank-deficient":
        return rng.standard_normal((rows, 6)) @ rng.standard_normal((6, columns))
    return rng.standard_normal((rows, columns))


every_kind = pytest.mark.parametrize("kind", ["real", "rank-deficient", "complex"])


def cvxpy_minimum(cost, constraints=()):
    return cp.Problem(cp.Minimize(cost), list(constraints)).solve(solver="CLARABEL")
