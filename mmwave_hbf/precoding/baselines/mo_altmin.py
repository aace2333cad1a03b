"""MO-AltMin: least squares, alternating with Riemannian conjugate gradient (Yu et al. 2016)."""

import numpy as np

from ..._jit import kernel, part_of_kernel
from ..._linalg.basics import generic_columns, hermitian, side_by_side
from ..._settings import Count, Index, NonNegative
from ..._types import ComplexArray
from ...hardware.layout import Layout
from ..digital_stage import least_squares_stage
from ..link_stages import fit_both_ends
from ..problem import Problem
from ..results import Beamformer, Link
from .pe_altmin import counted_subcarriers

MOST_GRADIENT_STEPS = 1000
GRADIENT_TOLERANCE = 1e-6


def design_mo_altmin(
    problem: Problem,
    *,
    tolerance: NonNegative = 1e-3,
    max_iterations: Count = 1000,
    seed: Index = 0,
) -> Link:
    """Minimise ‖X − A·B‖²: B = A⁺X, and then A by conjugate gradient, for the stacked targets X.

    Stop when an analog update lowers the cost by less than ``tolerance`` per subcarrier.
    """

    def fit(target: ComplexArray, active_target: ComplexArray, end: Layout) -> Beamformer:
        stacked = side_by_side(active_target) / np.sqrt(counted_subcarriers(target))
        analog = generic_columns(end.n_antennas, end.n_chains, seed).copy()
        iterations = 0
        converged = False
        while not converged and iterations < max_iterations:
            digital = np.linalg.pinv(analog) @ stacked
            adjoint = hermitian(digital)
            gain = _conjugate_gradient(analog, digital @ adjoint, stacked @ adjoint)
            iterations = iterations + 1
            converged = gain <= tolerance
        return least_squares_stage(
            end.nearest(analog),
            target,
            problem._sum_power,
            iterations=iterations,
            converged=converged,
        )

    return fit_both_ends(problem, fit)


@kernel
def _conjugate_gradient(point: ComplexArray, gram: ComplexArray, x_bh: ComplexArray) -> float:
    """Minimise tr(A G A^H) − 2 Re tr(A^H P) on the unit circles, in place; return the cost's fall.

    A tangent vector is j·t·A for real t, so the t alone carry gradients and directions.

    point = A and x_bh = P are (antennas, Nrf), and gram = G is (Nrf, Nrf).
    """
    trial = np.empty(point.shape, np.complex128)
    move = np.empty(point.shape, np.complex128)
    a, moves, trials = point.ravel(), move.ravel(), trial.ravel()
    polar = np.empty(len(a), np.complex128)
    gradient = np.zeros(len(a))
    direction = np.zeros(len(a))
    first_cost = cost = _cost(point, gram, x_bh, polar)
    squared = 0.0
    for _ in range(MOST_GRADIENT_STEPS):
        before = squared
        squared = change = 0.0
        for i in range(len(a)):
            squared += polar[i].imag ** 2
            change += polar[i].imag * (polar[i].imag - gradient[i])
            gradient[i] = polar[i].imag
        if squared < GRADIENT_TOLERANCE**2:
            break
        polak_ribiere = change / before if before and change > 0 else 0.0
        if polak_ribiere * np.dot(gradient, direction) >= squared:  # it would not descend
            polak_ribiere = 0.0
        descent = curvature = longest = 0.0
        for i in range(len(a)):
            direction[i] = polak_ribiere * direction[i] - gradient[i]
            moves[i] = 1j * direction[i] * a[i]
            descent += gradient[i] * direction[i]
            curvature -= direction[i] ** 2 * polar[i].real
            longest = max(longest, abs(direction[i]))
        curvature += 2 * np.vdot(moves, np.dot(move, gram).ravel()).real
        step = -descent / curvature if curvature > 0 else 1 / longest
        for _ in range(30):  # Armijo backtracking from the Newton step
            for i in range(len(a)):
                moved = a[i] + step * moves[i]
                trials[i] = moved * (1 / np.sqrt(moved.real**2 + moved.imag**2))
            trial_cost = _cost(trial, gram, x_bh, polar)
            if trial_cost <= cost + 1e-4 * step * descent:
                break
            step /= 2
        else:
            break
        cost = trial_cost
        for i in range(len(a)):
            a[i] = trials[i]
    return first_cost - cost


@part_of_kernel
def _cost(
    point: ComplexArray, gram: ComplexArray, x_bh: ComplexArray, polar: ComplexArray
) -> float:
    """Return the cost, and fill in 2·(A·G − P) ∘ conj(A), whose imaginary part is the gradient."""
    a, p, product = point.ravel(), x_bh.ravel(), np.dot(point, gram).ravel()
    for i in range(len(a)):
        polar[i] = 2 * (product[i] - p[i]) * a[i].conjugate()
        product[i] -= 2 * p[i]
    return np.vdot(a, product).real
