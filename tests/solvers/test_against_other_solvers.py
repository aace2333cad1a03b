from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from loky import ProcessPoolExecutor
from scipy.optimize import linprog
from skimage import data, transform
from sklearn.linear_model import Lasso

from helpers import gaussian
from mmwave_hbf import admm, sparse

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


@pytest.fixture
def camera(rng):
    clean = transform.resize(data.camera() / 255, (128, 128), anti_aliasing=True)
    return clean, clean + 0.3 * rng.standard_normal(clean.shape)


@pytest.mark.parametrize("rho", [0.1, 1, 100])
@pytest.mark.parametrize(("lam", "psnr_db"), [(0.1, 10.87), (0.5, 7.49), (1, 5.05)])
def test_l1_denoising_is_the_soft_threshold_for_every_rho(camera, lam, psnr_db, rho):
    clean, noisy = camera
    x = sparse.denoise(noisy, lam, prior="l1", rho=rho, adaptive=False).x
    np.testing.assert_allclose(x, np.sign(noisy) * np.maximum(np.abs(noisy) - lam, 0), atol=1e-6)
    assert sparse.image_quality(clean, x).psnr_db == pytest.approx(psnr_db, abs=0.15)


def test_total_variation_reaches_23_db(camera):
    clean, noisy = camera
    x = sparse.denoise(noisy, 0.3, prior="tv").x
    quality = sparse.image_quality(clean, x)
    assert quality.psnr_db >= 23
    assert quality.ssim > 0.6
    assert quality.l2_error == pytest.approx(np.linalg.norm(x - clean))


@every_scale
@pytest.mark.parametrize("kind", ["real", "complex"])
def test_total_variation(rng, kind, scale):
    noisy, x = matrix(rng, kind, 9, 13), cp.Variable((9, 13), complex=kind == "complex")
    down = cp.vstack([x[1:] - x[:-1], np.zeros((1, 13))]).flatten("C")
    across = cp.hstack([x[:, 1:] - x[:, :-1], np.zeros((9, 1))]).flatten("C")
    variation = cp.sum(cp.norm(cp.abs(cp.vstack([down, across])), axis=0))
    cost = 0.5 * cp.sum_squares(x - noisy) + 0.4 * variation
    expected = cvxpy_minimum(cost)
    for start in STARTS:
        x.value = sparse.denoise(scale * noisy, scale * 0.4, prior="tv", **start).x / scale
        assert cost.value == pytest.approx(expected, rel=1e-6)


def test_total_variation_keeps_colours_apart(rng):
    noisy = rng.random((8, 10, 3))
    planes = [sparse.denoise(noisy[..., i], 0.1, prior="tv").x for i in range(3)]
    np.testing.assert_allclose(
        sparse.denoise(noisy, 0.1, prior="tv").x, np.dstack(planes), atol=1e-4
    )
