"""The compiled kernels against plain NumPy, and against the algorithm as it is written down."""

import numpy as np
import pytest

import mmwave_hbf as hbf
import reference
from helpers import gaussian, made_up_channels
from mmwave_hbf._lanes import padded
from mmwave_hbf._linalg.low_rank import LOST_ENERGY, target_factor
from mmwave_hbf.precoding.factorization.kernel import alternate

pytestmark = made_up_channels


def phase(values, levels=0):
    angles = np.angle(values)
    if levels:
        angles = np.rint(angles * levels / (2 * np.pi)) * 2 * np.pi / levels
    return np.exp(1j * angles)


def error(x, a):
    return np.linalg.norm(x - a @ np.linalg.lstsq(a, x)[0]) ** 2 / np.linalg.norm(x) ** 2


def numpy_twin(x, a, steps, *, mu=None, inner_steps=1, mask=1, levels=0):
    t, iterates = np.zeros_like(a), [a]
    for _ in range(steps):
        b = np.linalg.lstsq(a, x)[0]
        gram = b @ b.conj().T
        penalty = mu or 0.85 * np.trace(gram).real / len(b)
        for _ in range(inner_steps):
            y = (x @ b.conj().T + penalty * a - t) @ np.linalg.inv(gram + penalty * np.eye(len(b)))
            a = mask * phase(y + t / penalty, levels)
            t = t + penalty * (y - a)
        iterates.append(a)
    return iterates


def kronecker_step(x, a):
    """Solve one analog update to convergence, as the homogenised program on `uqp`."""
    m = np.kron(np.linalg.lstsq(a, x)[0].T, np.eye(len(x)))
    augmented = np.column_stack([m, -x.ravel("F")])
    r = augmented.conj().T @ augmented
    w = hbf.admm.uqp(r, initial=np.r_[a.ravel("F"), 1], tolerance=1e-10).x
    return (w[:-1] / w[-1]).reshape(a.shape, order="F")


@pytest.fixture
def problem(rng):
    f_opt = np.linalg.qr(gaussian(rng, 3, 10, 2))[0]
    return f_opt, np.hstack(f_opt), phase(gaussian(rng, 10, 3))


@pytest.mark.parametrize("options", [{}, {"mu": 0.4}, {"inner_steps": 3}])
def test_admm_ao_follows_its_numpy_twin(problem, options):
    f_opt, x, start = problem
    iterates = numpy_twin(x, start, 12, **options)
    errors = [error(x, a) for a in iterates]
    result = hbf.admm_ao(
        f_opt, 3, warm_start=start, tolerance=0, max_iterations=12, history=True, **options
    )
    np.testing.assert_allclose(result.history, errors, atol=1e-6)
    np.testing.assert_allclose(result.analog, iterates[np.argmin(errors)], atol=1e-4)


@pytest.mark.parametrize("bits", [0, 1, 2, 3, 8])
def test_the_kernel_follows_its_twin_on_masks_and_grids(problem, rng, bits):
    (_, x, start), mask = problem, (rng.random((10, 3)) < 0.7).astype(float)
    start = start * mask
    expected = [error(x, a) for a in numpy_twin(x, start, 8, mask=mask, levels=bits and 2**bits)]
    _, (errors,), _ = alternate(
        x[None], start[None], padded(mask.T), bits, np.full(8, 0.85), 0.0, 1, 0.0
    )
    np.testing.assert_allclose(errors, expected, atol=1e-8)


@pytest.mark.slow
def test_admm_ao_follows_the_literal_kronecker_algorithm(problem):
    f_opt, x, start = problem
    a = start
    for steps in range(1, 4):
        fast = hbf.admm_ao(f_opt, 3, warm_start=a, mu=3, inner_steps=20_000, max_iterations=1)
        a = kronecker_step(x, a)
        np.testing.assert_allclose(fast.analog, a, atol=1e-4, err_msg=f"update {steps}")
    assert error(x, a) < 0.7 * error(x, start)


def test_the_thin_factor_keeps_the_targets_energy_at_any_k():
    f_opt = hbf.optimal_beamformers(reference.channels(128)[0], 4)[0]
    for target in (f_opt, np.tile(f_opt, (8, 1, 1))):
        factor, x = target_factor(target, 6), np.hstack(target)
        assert factor.shape[1] <= 20
        missing = np.linalg.eigvalsh(x @ x.conj().T - factor @ factor.conj().T)
        assert np.abs(missing).sum() < 5 * LOST_ENERGY * np.linalg.norm(x) ** 2
