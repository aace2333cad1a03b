from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import nnls

from helpers import gaussian
from mmwave_hbf import ConvergenceWarning, admm


def kkt_solution(q, a, b):
    system = np.block([[2 * q, a.T], [a, np.zeros((len(a), len(a)))]])
    return np.linalg.solve(system, np.r_[np.zeros(len(q)), b])[: len(q)]


@pytest.fixture
def non_negative_fit(rng):
    a, b = rng.standard_normal((30, 12)), rng.standard_normal(30)

    def solve(**options):
        return admm.solve(
            lambda v, rho: np.linalg.solve(a.T @ a + rho * np.eye(12), a.T @ b + rho * v),
            lambda v, rho: np.maximum(v, 0),
            np.zeros(12),
            **options,
        )

    return solve, nnls(a, b)[0]


@pytest.mark.parametrize(
    "options",
    [{}, {"rho": 1e-3}, {"rho": 1e3}, {"relaxation": 1.7}, {"rho": 20, "adaptive": False}],
)
def test_a_users_own_steps_reach_the_optimum(non_negative_fit, options):
    solve, expected = non_negative_fit
    result = solve(**options)
    assert result.converged
    np.testing.assert_allclose(result.z, expected, atol=1e-7)


def test_rho_is_fixed_scheduled_or_adaptive(non_negative_fit):
    def rhos(**options):
        return non_negative_fit[0](
            tolerance=0, max_iterations=30, history=True, **options
        ).history.rho

    np.testing.assert_array_equal(rhos(rho=0.01, adaptive=False), [0.01] * 30)
    np.testing.assert_allclose(rhos(rho=lambda k: 1 / k), 1 / np.arange(1, 31))
    assert rhos(rho=0.01)[-1] > 1


def test_over_relaxation_and_warm_starts_save_iterations(non_negative_fit):
    solve, fixed = non_negative_fit[0], {"rho": 100, "adaptive": False}
    plain = solve(**fixed)
    assert solve(relaxation=1.7, **fixed).iterations < plain.iterations
    assert solve(warm_start=plain).iterations == 1


def test_a_run_that_does_not_converge_says_so(non_negative_fit):
    with pytest.warns(ConvergenceWarning, match="3 iterations") as caught:
        result = non_negative_fit[0](max_iterations=3)
    assert (result.converged, result.status, result.iterations) == (False, "max_iterations", 3)
    assert caught[0].filename == __file__


def test_a_huge_rho_does_not_pass_for_convergence(non_negative_fit):
    solve = non_negative_fit[0]
    early = solve(tolerance=0, max_iterations=2)
    with pytest.warns(ConvergenceWarning):
        assert not solve(warm_start=early, rho=1e25, adaptive=False, max_iterations=50).converged


@pytest.mark.parametrize("options", [{}, {"rho": 1, "adaptive": False}, {"rho": lambda k: 1 / k}])
def test_two_block_program_reaches_the_kkt_point(rng, options):
    gx, gz, a, b = (rng.integers(-10, 11, (rows, 20)) for rows in (20, 20, 5, 5))
    qx, qz, c = gx.T @ gx, gz.T @ gz, rng.integers(-10, 11, 5)
    result = admm.quadratic_program(qx, qz, a, b, c, history=True, tolerance=1e-6, **options)
    x, z = np.split(kkt_solution(block_diag(qx, qz), np.hstack([a, b]), c), 2)
    np.testing.assert_allclose(np.r_[result.x, result.z], np.r_[x, z], atol=1e-5)
    history = result.history
    assert len(history.f) == len(history.g) == len(history.primal_residual) == result.iterations
    np.testing.assert_allclose([history.f[-1], history.g[-1]], [x @ qx @ x, z @ qz @ z], rtol=1e-4)
    error = np.linalg.norm(a @ result.x + b @ result.z - c)
    assert history.primal_residual[-1] == pytest.approx(error, abs=1e-12)


def test_dual_ascent_needs_strict_convexity_and_multipliers_do_not():
    # min x₁² subject to x₁ + x₂ = 1 and |x₂| ≤ 10. The cost is flat in x₂, so the Lagrangian's
    # minimiser jumps from one bound to the other.
    a, b = np.array([[1.0, 1.0]]), np.array([1.0])
    with pytest.warns(ConvergenceWarning):
        ascent = admm.dual_ascent(
            lambda s: np.array([-s[0] / 2, -10 if s[1] >= 0 else 10]), a, b, step=0.01, history=True
        )
    assert ascent.history.primal_residual.min() > 8

    def augmented(v, rho):
        x2 = np.clip(v[0], -10, 10)
        return np.array([rho * (v[0] - x2) / (2 + rho), x2])

    multipliers = admm.method_of_multipliers(augmented, a, b)
    assert multipliers.converged
    np.testing.assert_allclose(multipliers.x, [0, 1], atol=1e-8)


def test_dual_ascent_with_too_long_a_step_reports_divergence():
    with pytest.warns(ConvergenceWarning, match="diverged"):
        assert admm.dual_ascent(lambda s: -s / 2, [[1, 1]], [1], step=50).status == "diverged"


def test_dual_decomposition_and_multipliers_match_the_joint_solve(rng):
    costs = [np.diag(rng.uniform(1, 3, n)) for n in (3, 5, 4)]
    blocks, b = [rng.standard_normal((2, len(q))) for q in costs], rng.standard_normal(2)
    q, a = block_diag(*costs), np.hstack(blocks)
    steps = [lambda s, q=q: np.linalg.solve(2 * q, -s) for q in costs]
    with ThreadPoolExecutor(2) as executor:
        split = admm.dual_decomposition(steps, blocks, b, step=0.1, executor=executor)
    joint = admm.method_of_multipliers(
        lambda v, rho: np.linalg.solve(2 * q + rho * a.T @ a, rho * a.T @ v), a, b
    )
    for result in (split, joint):
        np.testing.assert_allclose(result.x, kkt_solution(q, a, b), atol=1e-7)


def test_consensus_of_squared_distances_is_the_mean(rng):
    points = gaussian(rng, 4, 3)
    steps = [lambda v, rho, p=p: (p + rho * v) / (1 + rho) for p in points]
    np.testing.assert_allclose(admm.consensus(steps, np.zeros(3)).x, points.mean(axis=0), atol=1e-7)


def test_uqp_finds_planted_phases_of_an_indefinite_matrix(rng):
    planted = np.exp(2j * np.pi * rng.random(9))
    start = planted * np.exp(1j * rng.standard_normal(9))
    result = admm.uqp(2 * np.eye(9) - np.outer(planted, planted.conj()), initial=start)
    assert result.converged
    np.testing.assert_allclose(np.abs(result.x), 1, atol=1e-12)
    assert result.objective == pytest.approx(18 - 81, rel=1e-8)


def test_uqp_matches_an_exhaustive_search(rng):
    half = gaussian(rng, 3, 3)
    r, phases = half + half.conj().T, np.exp(2j * np.pi * np.arange(360) / 360)
    grid = np.stack(np.meshgrid([1], phases, phases), axis=-1).reshape(-1, 3)
    best = np.einsum("ni,ij,nj->n", grid.conj(), r, grid).real.min()
    assert best - 1e-3 < admm.uqp(r).objective <= best
