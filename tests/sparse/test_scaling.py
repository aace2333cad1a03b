"""No scaling of rows and columns makes a convex solver say "solved" off the optimum."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse as scipy_sparse
from scipy.linalg import block_diag
from scipy.optimize import linprog

from helpers import gaussian
from mmwave_hbf import InputError, admm, sparse

A, B, LAM = np.diag([1e4, 1e-4]), np.ones(2), 1e-6
FEW = {"max_iterations": 3000}
may_give_up = pytest.mark.filterwarnings("ignore::mmwave_hbf.ConvergenceWarning")


@st.composite
def scalings(draw):
    """A generator, and a function that draws factors for the rows and the columns."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    decades = draw(st.sampled_from([(0, 3), (3, 0), (2, 2), (0, 6), (6, 0), (5, 5)]))
    return rng, lambda *shape: [
        10 ** rng.uniform(-d, d, n) for d, n in zip(decades, shape, strict=True)
    ]


@pytest.mark.parametrize(
    "solve",
    [
        lambda: sparse.lasso(A, B, LAM),
        lambda: sparse.lasso_path(A, B, [1, LAM, 1e-2])[1],
        lambda: sparse.distributed_lasso([(A[:1], B[:1]), (A[1:], B[1:])], LAM),
    ],
)
def test_lasso_finds_the_entry_of_a_tiny_column(solve):
    result = solve()
    assert result.converged
    np.testing.assert_allclose(result.x, [1e-4, 9900], rtol=1e-6)
    assert result.objective == pytest.approx(0.00995, rel=1e-6)
    assert sparse.lasso(A, B, LAM, warm_start=sparse.lasso(A, B, LAM)).iterations <= 2


@settings(max_examples=100)
@given(scalings(), st.booleans(), st.booleans())
def test_lasso_meets_its_optimality_conditions(scaling, is_complex, in_blocks):
    rng, factors = scaling
    m, n = rng.integers(2, 14, 2)
    (rows, columns), data = factors(m, n), gaussian(rng, m, n + 1)
    data = (data if is_complex else data.real) * rows[:, None]
    a, b = data[:, :n] * columns, data[:, n]
    lam = np.abs(a.conj().T @ b).max() * 10 ** rng.uniform(-8, 0)
    blocks = [(a[:1], b[:1]), (a[1:], b[1:])]
    result = sparse.distributed_lasso(blocks, lam) if in_blocks else sparse.lasso(a, b, lam)
    x, pull = result.x, a.conj().T @ (b - a @ result.x)
    miss = np.where(x != 0, np.abs(pull - lam * np.sign(x)), np.abs(pull) - lam)
    rounding = 1e-14 * np.abs(a).T @ (np.abs(a) @ np.abs(x) + np.abs(b))
    assert result.converged
    assert (miss <= 1e-5 * lam + rounding).all()


@may_give_up
@given(scalings(), st.sampled_from(["direct", "lp"]))
def test_basis_pursuit_ends_on_the_best_vertex(scaling, form):
    rng, factors = scaling
    (rows, columns), a, b = factors(4, 8), rng.normal(size=(4, 8)), rng.normal(size=4)
    result = sparse.basis_pursuit(a * rows[:, None] * columns, b * rows, form=form, **FEW)
    vertices = map(list, itertools.combinations(range(8), 4))
    best = min((np.abs(np.linalg.solve(a[:, s], b)) / columns[s]).sum() for s in vertices)
    assert result.status in ("solved", "max_iterations")
    if result.converged:
        assert np.abs(result.x).sum() == pytest.approx(best, rel=1e-5)
        np.testing.assert_allclose(a @ (result.x * columns), b, atol=1e-5)


@given(scalings())
def test_least_absolute_deviations_ends_on_the_best_vertex(scaling):
    rng, factors = scaling
    (rows, columns), a, b = factors(8, 3), rng.normal(size=(8, 3)), rng.normal(size=8)
    x = sparse.least_absolute_deviations(a * rows[:, None] * columns, b * rows).x * columns
    vertices = map(list, itertools.combinations(range(8), 3))
    best = min(rows @ np.abs(a @ np.linalg.solve(a[s], b[s]) - b) for s in vertices)
    assert rows @ np.abs(a @ x - b) <= best * (1 + 1e-5) + 1e-13 * rows.max()


@may_give_up
@given(scalings(), st.sampled_from([1, 1e4]))
def test_a_linear_program_ends_where_highs_does_on_the_plain_data(scaling, slack):
    rng, factors = scaling
    (rows, columns), a, c = factors(6, 8), rng.normal(size=(6, 8)), rng.normal(size=8)
    a[-1] = 1
    b = a @ rng.random(8) + [0, 0, 0, 0.5, 0.5, slack]
    big_a, big_b = a * rows[:, None] * columns, b * rows
    limits = {"a_eq": big_a[:3], "b_eq": big_b[:3], "a_ub": big_a[3:], "b_ub": big_b[3:]}
    result = admm.linear_program(c * columns, **limits, **FEW)
    assert result.status in ("solved", "max_iterations")
    if result.converged:
        x = result.x * columns
        assert c @ x == pytest.approx(linprog(c, a[3:], b[3:], a[:3], b[:3]).fun, rel=1e-5)
        assert (np.r_[np.abs(a @ x - b)[:3], (a @ x - b)[3:]] <= 1e-6 * np.abs(a) @ x).all()


@given(scalings())
def test_a_quadratic_program_ends_on_its_kkt_point(scaling):
    rng, factors = scaling
    (rows, columns), a, c = factors(2, 8), rng.normal(size=(2, 8)), rng.normal(size=2)
    q = block_diag(*(half.T @ half for half in rng.normal(size=(2, 5, 4))))
    big_q, big_a = q * columns[:, None] * columns, a * rows[:, None] * columns
    result = admm.quadratic_program(big_q[:4, :4], big_q[4:, 4:], *np.hsplit(big_a, 2), c * rows)
    best = np.linalg.solve(np.block([[2 * q, a.T], [a, np.zeros((2, 2))]]), np.r_[np.zeros(8), c])
    np.testing.assert_allclose(np.r_[result.x, result.z] * columns, best[:8], atol=1e-5)


def test_the_method_of_multipliers_heeds_an_equation_in_small_units():
    a, b = np.diag([1, 1e-9]), np.array([1, 1e-9])
    with pytest.warns(match="no convergence"):
        admm.method_of_multipliers(lambda v, rho: rho * a @ v / (1 + rho * np.diag(a) ** 2), a, b)


def test_a_direction_lost_in_rounding_is_refused_and_not_called_infeasible():
    with pytest.raises(InputError, match="differ too much in size"):
        admm.least_norm([[1, 1e-17], [1, -1e-17]], [1, 2])


@pytest.mark.parametrize(
    "solve",
    [lambda a, b: sparse.lasso(a, b, 0.1), sparse.basis_pursuit, sparse.least_absolute_deviations],
)
def test_a_column_b_and_a_sparse_a_work(rng, solve):
    a, b = rng.normal(size=(6, 6)), rng.normal(size=6)
    np.testing.assert_allclose(
        solve(scipy_sparse.csr_array(a), b[:, None]).x, solve(a, b).x[:, None]
    )
