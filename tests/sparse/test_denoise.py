import cvxpy as cp
import numpy as np
import pytest
from skimage import data, transform

from convex import STARTS, cvxpy_minimum, every_scale, matrix
from mmwave_hbf import sparse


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
