from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from loky import ProcessPoolExecutor
from sklearn.linear_model import Lasso

from convex import STARTS, cvxpy_minimum, every_kind, every_scale, matrix
from helpers import gaussian
from mmwave_hbf import sparse


@every_kind
@every_scale
@pytest.mark.parametrize("shape", [(40, 15), (15, 40)])
def test_lasso(rng, kind, scale, shape):
    a, b = matrix(rng, kind, *shape), rng.standard_normal(shape[0])
    lam = 0.05 * np.abs(a.conj().T @ b).max()
    x = cp.Variable(shape[1], complex=kind == "complex")
    expected = cvxpy_minimum(0.5 * cp.sum_squares(a @ x - b) + lam * cp.norm1(x))
    for start in STARTS:
        x = scale * sparse.lasso(scale * a, b, scale * lam, **start).x
        reached = 0.5 * np.linalg.norm(a @ x - b) ** 2 + lam * np.abs(x).sum()
        assert reached == pytest.approx(expected, rel=1e-6)


def test_lasso_has_scikit_learns_answer_with_exact_zeros(rng):
    a, b = rng.standard_normal((30, 60)), rng.standard_normal(30)
    expected = Lasso(2 / 30, fit_intercept=False, tol=1e-14, max_iter=10**6).fit(a, b).coef_
    x = sparse.lasso(a, b, 2).x
    np.testing.assert_allclose(x, expected, atol=1e-6)
    np.testing.assert_array_equal(x == 0, expected == 0)


def test_lasso_at_its_extremes(rng):
    a, b = gaussian(rng, 20, 8), gaussian(rng, 20)
    np.testing.assert_allclose(sparse.lasso(a, b, 0).x, np.linalg.lstsq(a, b)[0], atol=1e-7)
    for result in (sparse.lasso(a, b, 1e3), sparse.lasso(a, 0 * b, 1), sparse.lasso(0 * a, b, 1)):
        assert result.converged
        assert not result.x.any()


def test_the_path_matches_single_solves_in_fewer_iterations(rng):
    a, b, lams = rng.standard_normal((60, 40)), rng.standard_normal(60), np.geomspace(0.1, 10, 40)
    path, singles = sparse.lasso_path(a, b, lams), [sparse.lasso(a, b, lam) for lam in lams]
    np.testing.assert_allclose([r.x for r in path], [r.x for r in singles], atol=1e-6)
    assert sum(r.iterations for r in path) < sum(r.iterations for r in singles)


def test_lasso_at_1000_by_1000_has_the_published_median_error():
    rng = np.random.default_rng(0)
    a, truth = rng.standard_normal((1000, 1000)), rng.standard_normal(1000)
    x = sparse.lasso(a, a @ truth + 0.5 * rng.standard_normal(1000), 0.1).x
    assert np.median(np.abs(x - truth)) == pytest.approx(0.11, abs=0.03)


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_distributed_lasso_matches_the_joint_one(rng, pool):
    a, b = gaussian(rng, 45, 12), gaussian(rng, 45)
    blocks = list(zip(np.split(a, [5, 25]), np.split(b, [5, 25]), strict=True))
    with pool(2) as executor:
        result = sparse.distributed_lasso(blocks, 3, executor=executor)
    np.testing.assert_allclose(result.x, sparse.lasso(a, b, 3).x, atol=1e-6)
