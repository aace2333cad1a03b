import numpy as np
import pytest

from helpers import gaussian
from mmwave_hbf import sparse


@pytest.mark.parametrize("shape", [(), (3,)])
def test_simultaneous_omp_recovers_a_shared_support(rng, shape):
    dictionary = gaussian(rng, 30, 80) * rng.uniform(0.1, 10, 80)
    weights = gaussian(rng, *shape, 3, 5)
    pursuit = sparse.simultaneous_omp(dictionary, dictionary[:, [4, 17, 60]] @ weights, 3)
    order = np.argsort(pursuit.support)
    assert list(pursuit.support[order]) == [4, 17, 60]
    np.testing.assert_allclose(pursuit.coefficients[..., order, :], weights)
    assert pursuit.residual < 1e-10


def test_omp_of_one_real_signal_matches_scikit_learn(rng):
    from sklearn.linear_model import orthogonal_mp

    dictionary, signal = rng.standard_normal((20, 50)), rng.standard_normal(20)
    dictionary /= np.linalg.norm(dictionary, axis=0)
    pursuit = sparse.simultaneous_omp(dictionary, signal, 6)
    expected = orthogonal_mp(dictionary, signal, n_nonzero_coefs=6)
    np.testing.assert_allclose(pursuit.coefficients, expected[pursuit.support])


@pytest.mark.parametrize(
    ("n_groups", "n_atoms"), [(3, 20), (30, 20), (30, 90)], ids=["few", "many", "by covariances"]
)
@pytest.mark.parametrize("scale", [1, 1e-30])
def test_each_way_chooses_the_atoms_of_the_explicit_residual(rng, n_groups, n_atoms, scale):
    dictionary = gaussian(rng, 9, n_atoms) * rng.uniform(0.1, 10, n_atoms)
    signals = scale * gaussian(rng, n_groups, 9, 2) * rng.uniform(0.1, 10, (n_groups, 1, 1))
    units = dictionary / np.linalg.norm(dictionary, axis=0)
    expected, residual = [], signals
    for _ in range(6):
        expected.append((np.abs(units.conj().T @ residual) ** 2).sum(axis=(0, 2)).argmax())
        residual = signals - units[:, expected] @ np.linalg.pinv(units[:, expected]) @ signals
        residual /= np.linalg.norm(residual, axis=(1, 2), keepdims=True)
    with_silent_group = np.concatenate([signals, 0 * signals[:1]])
    assert list(sparse.simultaneous_omp(dictionary, with_silent_group, 6).support) == expected


def test_atoms_closer_than_single_precision_are_told_apart(rng):
    signals = gaussian(rng, 40, 8, 2)
    dictionary = gaussian(rng, 8, 1) + 1e-8 * gaussian(rng, 8, 200)
    units = dictionary / np.linalg.norm(dictionary, axis=0)
    best = (np.abs(units.conj().T @ signals) ** 2).sum(axis=(0, 2)).argmax()
    assert best > 0
    assert sparse.simultaneous_omp(dictionary, signals, 1).support == [best]


@pytest.mark.parametrize("n_groups", [3, 40], ids=["few", "by covariances"])
def test_of_equal_atoms_the_first_is_taken_and_none_twice(rng, n_groups):
    dictionary = np.tile(np.hstack([np.zeros((8, 1)), gaussian(rng, 8, 2)]), 50)
    signals = dictionary[:, 1:3] @ gaussian(rng, n_groups, 2, 2)
    pursuit = sparse.simultaneous_omp(dictionary, signals, 5)
    assert sorted(pursuit.support[:2]) == [1, 2]
    assert list(pursuit.support[2:]) == [0, 3, 4]
    assert pursuit.residual < 1e-10
