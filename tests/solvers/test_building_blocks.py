import numpy as np
import pytest

from helpers import gaussian
from mmwave_hbf import InputError, admm, sparse

A, B = [[1, 2, 3], [3, 4, 5]], [1, 2]


def test_least_norm_known_answer():
    np.testing.assert_allclose(admm.least_norm(A, B), [1 / 6] * 3)


def test_projection_known_answer():
    np.testing.assert_allclose(admm.project_affine([-2, 11, 2], A, B), [-3.5, 7.5, -3.5])


def test_weighted_least_norm_matches_its_closed_form(rng):
    a, b, weights = gaussian(rng, 3, 7), gaussian(rng, 3), rng.uniform(0.1, 5, 7)
    spread = a.conj().T / weights[:, None]
    expected = spread @ np.linalg.solve(a @ spread, b)
    np.testing.assert_allclose(admm.least_norm(a, b, weights=weights), expected)


def test_an_empty_affine_set_is_refused():
    with pytest.raises(InputError, match="no solution"):
        admm.least_norm([[1, 1], [2, 2]], [1, 3])


def test_norms_known_answer():
    assert [admm.norm([-3, 4, 0], order) for order in (0, 1, 2, np.inf)] == [2, 7, 5, 4]


@pytest.mark.filterwarnings("error")
def test_soft_threshold_known_answers():
    np.testing.assert_array_equal(admm.soft_threshold([4, 0.5, -2, 5], 2), [2, 0, 0, 3])
    np.testing.assert_allclose(admm.soft_threshold(3 + 4j, 1), 2.4 + 3.2j)
    assert (
        admm.soft_threshold(0j, 1) == admm.soft_threshold(0, 1) == admm.soft_threshold(0j, 0) == 0
    )
    np.testing.assert_array_equal(admm.soft_threshold([4, -4], 1, weights=[1, 3]), [3, -1])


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
    ("call", "message"),
    [
        (lambda: sparse.lasso(A, [1, 2, 3], 1), r"\(2, 3\).*\(3,\)"),
        (lambda: sparse.lasso(A, [1, np.nan], 1), "b holds NaN"),
        (lambda: sparse.lasso(A, B, -1), "lam is -1"),
        (lambda: sparse.lasso(A, B, 1, rho=0), "rho is 0"),
        (lambda: sparse.lasso(A, B, 1, rho=lambda k: -k), "rho is -1"),
        (lambda: sparse.lasso(A, B, 1, relaxation=2), "relaxation is 2"),
        (lambda: sparse.lasso_path(A, B, [1, -2]), "lam is -2"),
        (lambda: sparse.denoise([[np.inf]], 1), "NaN or infinite"),
        (lambda: sparse.denoise(A, 1, prior="tvv"), "did you mean 'tv'"),
        (lambda: sparse.basis_pursuit(A, [1j, 2], form="lp"), "real"),
        (lambda: sparse.distributed_lasso([(A, B), ([[1]], [1])], 1), r"\[3, 1\]"),
        (lambda: admm.linear_program([1, 1], a_eq=A, b_eq=B), "3 columns, but c has 2"),
        (lambda: admm.linear_program([1, 1, 1], a_ub=A), "go together"),
        (lambda: admm.soft_threshold([1, 2], -1), "negative"),
        (lambda: admm.uqp([[1, 2], [3, 4]]), "Hermitian"),
        (lambda: admm.quadratic_program(-np.eye(3), np.eye(3), A, A, B), "semidefinite"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_unknown_option_suggests_the_nearest():
    with pytest.raises(TypeError, match="did you mean 'tolerance'"):
        sparse.lasso(A, B, 1, tolerence=1e-3)
