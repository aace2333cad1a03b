import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

from helpers import gaussian
from mmwave_hbf import InputError, admm, sparse

pytestmark = pytest.mark.slow

FORMS = {
    "matrix": lambda a: a,
    "operator": lambda a: admm.Operator(a.dot, a.conj().T.dot),
    "scipy": aslinearoperator,
}


@pytest.mark.parametrize("n_sides", [1, 3])
@pytest.mark.parametrize("n_columns", [20, 600])
def test_the_optimum_is_that_of_a_conic_solver(n_sides, n_columns):
    rng = np.random.default_rng(0)
    a = gaussian(rng, 25, n_columns)
    b = a[:, :3] @ gaussian(rng, 3, n_sides) + 0.1 * gaussian(rng, 25, n_sides)
    x = cp.Variable((n_columns, n_sides), complex=True)
    cost = cp.sum_squares(a @ x - b) / 2 + 3 * cp.sum(cp.norm(x, 2, axis=1))
    best = cp.Problem(cp.Minimize(cost)).solve()
    for name, form in FORMS.items():
        result = sparse.lasso(form(a), b, 3)
        x.value = result.x
        assert result.status == "solved", name
        assert cost.value == pytest.approx(best, rel=1e-5), name
        assert (result.x.any(axis=1) == result.x.all(axis=1)).all(), name
        assert result.x.any(axis=1).sum() < 12, name


def test_a_wrong_adjoint_is_refused():
    a = gaussian(np.random.default_rng(0), 5, 8)
    with pytest.raises(InputError, match="adjoint"):
        sparse.lasso(admm.Operator(a.dot, a.T.dot), np.ones(5), 0.1)
