import cvxpy as cp
import numpy as np
import pytest

from convex import STARTS, cvxpy_minimum, every_kind, every_scale, matrix
from mmwave_hbf import sparse


@pytest.mark.parametrize("form", ["direct", "lp"])
def test_basis_pursuit_known_answers(form):
    np.testing.assert_allclose(sparse.basis_pursuit([[2, 3]], [4], form=form).x, [0, 4 / 3])
    x = sparse.basis_pursuit([[2, 3, -1], [2, -3, -1]], [4, 1], form=form).x
    np.testing.assert_allclose(x, [1.25, 0.5, 0], atol=1e-7)
    assert sparse.basis_pursuit([[1, 1], [1, 1]], [1, 2], form=form).status == "infeasible"


@every_kind
@every_scale
def test_basis_pursuit(rng, kind, scale):
    a = matrix(rng, kind, 15, 40)
    b, x = a @ rng.standard_normal(40), cp.Variable(40, complex=kind == "complex")
    expected = cvxpy_minimum(cp.norm1(x), [a @ x == b])
    for options in (*STARTS, *[{"form": "lp"}] * (kind != "complex")):
        x = scale * sparse.basis_pursuit(scale * a, b, **options).x
        assert np.abs(x).sum() == pytest.approx(expected, rel=1e-6)
        np.testing.assert_allclose(a @ x, b, atol=1e-6 * np.linalg.norm(b))


@every_kind
@every_scale
def test_least_absolute_deviations(rng, kind, scale):
    a, b = matrix(rng, kind, 50, 10), rng.standard_normal(50)
    expected = cvxpy_minimum(cp.norm1(a @ cp.Variable(10, complex=kind == "complex") - b))
    for start in STARTS:
        x = sparse.least_absolute_deviations(a, scale * b, **start).x / scale
        assert np.abs(a @ x - b).sum() == pytest.approx(expected, rel=1e-6)


def test_least_absolute_deviations_ignores_outliers(rng):
    a, truth = rng.standard_normal((60, 4)), rng.standard_normal(4)
    for outliers in (0, 100 * (np.arange(60) < 6)):
        np.testing.assert_allclose(
            sparse.least_absolute_deviations(a, a @ truth + outliers).x, truth
        )
