import numpy as np
import pytest

from mmwave_hbf import InputError, admm, sparse

A, B = [[1, 2, 3], [3, 4, 5]], [1, 2]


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
