import numpy as np
import pytest
from scipy.optimize import linprog

from convex import STARTS, every_scale, matrix
from mmwave_hbf import admm


@every_scale
@pytest.mark.parametrize("seed", range(12))
def test_linear_programs_get_the_verdict_of_highs(seed, scale):
    rng = np.random.default_rng(seed)
    a_eq, point = matrix(rng, ("real", "rank-deficient")[seed % 2], 8, 20), rng.random(20)
    a_ub, c = rng.standard_normal(((4, 30, 40)[seed % 3], 20)), rng.standard_normal(20)
    limits = {"a_eq": a_eq, "b_eq": a_eq @ point, "a_ub": a_ub}
    limits["b_ub"] = a_ub @ point + rng.random(len(a_ub)) * (1, 1, -3)[seed % 3]
    highs = linprog(c, a_ub, limits["b_ub"], a_eq, limits["b_eq"])
    for start in STARTS:
        result = admm.linear_program(c, **{k: scale * v for k, v in limits.items()}, **start)
        assert result.status == {0: "solved", 2: "infeasible", 3: "unbounded"}[highs.status]
        if result.converged:
            assert c @ result.x == pytest.approx(highs.fun, rel=1e-6)
            assert result.x.min() >= 0
            assert (a_ub @ result.x - limits["b_ub"]).max() < 1e-6


@pytest.mark.parametrize(
    ("c", "limits", "status"),
    [
        ([1, 1], {"a_eq": [[1, 1]], "b_eq": [-1]}, "infeasible"),
        ([1, 1], {"a_eq": [[1, 1], [1, 1]], "b_eq": [1, 2]}, "infeasible"),
        ([1, 1], {"a_ub": [[1, 1], [-1, -1]], "b_ub": [1, -1.0001]}, "infeasible"),
        ([-1, -1], {"a_ub": [[1, -1], [-1, 1]], "b_ub": [-1, -1]}, "infeasible"),
        ([-1, 0], {"a_eq": [[1, -1]], "b_eq": [1]}, "unbounded"),
        ([1, -1e-4], {"a_ub": [[1, 0]], "b_ub": [1]}, "unbounded"),
        ([-1, 2], {}, "unbounded"),
    ],
)
def test_programs_without_an_optimum_are_never_solved(c, limits, status):
    result = admm.linear_program(c, **limits)
    assert (result.status, result.converged) == (status, False)
    assert np.isnan(result.x).all()
