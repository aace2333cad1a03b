"""The AltMin methods as one would write them in Python, with their authors' stopping rules."""

import numpy as np
import pymanopt
from numpy.typing import NDArray

Matrix = NDArray[np.complex128]


def _random_phases(shape: tuple[int, int]) -> Matrix:
    return np.exp(2j * np.pi * np.random.default_rng(1).random(shape))


def _with_power(matrices: Matrix) -> Matrix:
    norms = np.linalg.norm(matrices, axis=(-2, -1), keepdims=True)
    return matrices * np.sqrt(matrices.shape[-1]) / norms


def pe_altmin(f_opt: Matrix, n_rf: int) -> Matrix:
    """Return the precoder for f_opt (K, Nt, Ns), vectorised over the subcarriers."""
    n_subcarriers, n_antennas, _ = f_opt.shape
    tolerance = 1e-3 if n_subcarriers == 1 else 1e-1
    stacked = f_opt.transpose(1, 0, 2).reshape(n_antennas, -1)
    analog, gain = _random_phases((n_antennas, n_rf)), np.inf
    while gain > tolerance:
        left, _, right = np.linalg.svd(analog.conj().T @ f_opt, full_matrices=False)
        digital = left @ right
        pull = stacked @ digital.conj().mT.reshape(-1, n_rf)
        modulus = np.abs(pull)
        gain = 2 * (modulus.sum() - np.vdot(analog, pull).real)
        analog = pull / modulus
    return _with_power(analog @ digital)


def mo_altmin(f_opt: Matrix, n_rf: int) -> Matrix:
    """Return the precoder for one matrix f_opt (Nt, Ns), with no Kronecker product."""
    shape = (len(f_opt), n_rf)
    manifold = pymanopt.manifolds.ComplexCircle(shape[0] * n_rf)
    optimizer = pymanopt.optimizers.ConjugateGradient(verbosity=0)

    @pymanopt.function.numpy(manifold)
    def cost(point: Matrix) -> float:
        return float(np.linalg.norm(f_opt - point.reshape(shape) @ digital) ** 2)

    @pymanopt.function.numpy(manifold)
    def gradient(point: Matrix) -> Matrix:
        return (2 * (point.reshape(shape) @ digital - f_opt) @ digital.conj().T).ravel()

    problem = pymanopt.Problem(manifold, cost, euclidean_gradient=gradient)
    point, gain = _random_phases(shape).ravel(), np.inf
    while gain > 1e-3:
        digital = np.linalg.pinv(point.reshape(shape)) @ f_opt
        before, result = cost(point), optimizer.run(problem, initial_point=point)
        point, gain = result.point, before - result.cost
    return _with_power(point.reshape(shape) @ digital)


def wmmse(h: Matrix, snr: float, iterations: int = 100) -> Matrix:
    """Return the precoder for single-antenna users h (U, Nt), as Shi et al. (2011) write it."""
    precoder = h.conj().T * np.sqrt(snr) / np.linalg.norm(h)
    for _ in range(iterations):
        received = h @ precoder
        signals = received.diagonal()
        equalisers = signals / (1 + (np.abs(received) ** 2).sum(axis=1))
        weights = 1 / (1 - equalisers.conj() * signals).real
        values, vectors = np.linalg.eigh((h.conj().T * weights * np.abs(equalisers) ** 2) @ h)
        pull = vectors.conj().T @ (h.conj().T * equalisers * weights)
        energies = (np.abs(pull) ** 2).sum(axis=1)
        low, high = 0.0, np.sqrt(energies.sum() / snr)
        for _ in range(30):  # bisection for the multiplier of the power limit
            middle = (low + high) / 2
            low, high = (
                (middle, high) if energies @ (values + middle) ** -2 > snr else (low, middle)
            )
        precoder = vectors @ (pull / (values + high)[:, None])
    return precoder
