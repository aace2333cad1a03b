"""MO-AltMin: least squares, alternating with Riemannian conjugate gradient (Yu et al. 2016)."""

import numpy as np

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
        analog = generic_columns(end.n_antennas, end.n_chains, seed)
        iterations = 0
        converged = False
        while not converged and iterations < max_iterations:
            digital = np.linalg.pinv(analog) @ stacked
            adjoint = hermitian(digital)
            analog, gain = _conjugate_gradient(analog, digital @ adjoint, stacked @ adjoint)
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


def _conjugate_gradient(
    point: ComplexArray, gram: ComplexArray, x_bh: ComplexArray
) -> tuple[ComplexArray, float]:
    """Minimise tr(A G A^H) − 2 Re tr(A^H P) on the unit circles; return A and the cost's fall.

    A tangent vector is j·t·A for real t, so the t alone carry gradients and directions.

    point = A and x_bh = P are (antennas, Nrf), and gram = G is (Nrf, Nrf).
    """

    def evaluate(analog: ComplexArray) -> tuple[float, ComplexArray]:
        half_gradient = analog @ gram - x_bh
        return float(np.vdot(analog, half_gradient - x_bh).real), 2 * half_gradient * analog.conj()

    first_cost, polar_gradient = cost, _ = evaluate(point)
    direction = -polar_gradient.imag
    for _ in range(MOST_GRADIENT_STEPS):
        gradient = polar_gradient.imag
        if (squared := np.vdot(gradient, gradient)) < GRADIENT_TOLERANCE**2:
            break
        if np.vdot(gradient, direction) >= 0:
            direction = -gradient
        descent = np.vdot(gradient, direction)
        move = 1j * direction * point
        curvature = 2 * np.vdot(move, move @ gram).real - np.vdot(direction**2, polar_gradient.real)
        step = -descent / curvature if curvature > 0 else 1 / np.abs(direction).max()
        for _ in range(30):  # Armijo backtracking from the Newton step
            trial = point + step * move
            trial /= np.abs(trial)
            trial_cost, polar_gradient = evaluate(trial)
            if trial_cost <= cost + 1e-4 * step * descent:
                break
            step /= 2
        else:
            break
        polak_ribiere = max(
            float(np.vdot(polar_gradient.imag, polar_gradient.imag - gradient) / squared), 0
        )
        point = trial
        cost = trial_cost
        direction = polak_ribiere * direction - polar_gradient.imag
    return point, first_cost - cost
