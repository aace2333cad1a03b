import numpy as np
import pytest

from helpers import gaussian
from mmwave_hbf._linalg.eigen_kernel import leading_eigenpairs
from mmwave_hbf._linalg.gram_schmidt import range_and_inverse
from mmwave_hbf._linalg.leading_svd import leading_svd
from mmwave_hbf._linalg.log_det import mean_log_det


@pytest.mark.parametrize("size", [1, 2, 7, 36])
def test_the_eigen_kernel_matches_lapack(rng, size):
    half, count = gaussian(rng, 11, size, size + 2), min(size, 4)
    gram = half @ half.conj().mT
    values, vectors = np.empty((11, count)), np.empty((11, size, count), complex)
    leading_eigenpairs(gram, values, vectors)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(gram)[:, ::-1][:, :count], rtol=1e-12)
    np.testing.assert_allclose(gram @ vectors, vectors * values[:, None], atol=1e-11)
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), 1)


def test_gram_schmidt_drops_a_repeated_column(rng):
    matrix = gaussian(rng, 9, 3)[:, [0, 1, 0, 2]]
    basis, inverse = range_and_inverse(matrix)
    np.testing.assert_allclose(matrix @ inverse, basis, atol=1e-12)
    np.testing.assert_allclose(basis @ basis.conj().T, matrix @ np.linalg.pinv(matrix), atol=1e-12)


@pytest.mark.parametrize("shape", [(1, 5), (3, 3), (4, 9), (30, 2), (6, 6)])
@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_log_dets_are_those_of_lapacks_singular_values(rng, shape, scale):
    matrices = scale * gaussian(rng, 20, 2, *shape) * np.geomspace(1, 1e-5, shape[1])
    matrices[0], matrices[1, :, -1] = 0, matrices[1, :, 0]
    scales = np.array([1e-20, 1, 1e14]) / scale**2
    gains = np.linalg.svd(matrices, compute_uv=False)[..., None] ** 2
    expected = np.log1p(gains * scales).sum(axis=2).mean(axis=1)
    np.testing.assert_allclose(mean_log_det(matrices, scales), expected, rtol=1e-10)


@pytest.mark.parametrize("shape", [(6, 20), (36, 144)])
def test_ordinary_channels_never_fall_back_to_lapack(rng, monkeypatch, shape):
    matrices = gaussian(rng, 9, *shape)
    monkeypatch.delattr("mmwave_hbf._linalg.leading_svd._through_svd")
    expected = np.linalg.svd(matrices, compute_uv=False)[:, :3]
    np.testing.assert_allclose(leading_svd(matrices, 3).singular, expected, rtol=1e-12)
