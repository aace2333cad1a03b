"""L-BFGS on the phases of analog stages, and on whatever else a rate depends on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._types import ComplexArray, RealArray
from ..hardware import Hardware

AnalogStages = list[ComplexArray]  # [F_RF], or [F_RF, W_RF] with a hybrid receiver
# (stages, extra variables) -> a positive value, ∂value/∂conj(stage) for each, ∂value/∂extra
Objective = Callable[[AnalogStages, RealArray], tuple[float, AnalogStages, RealArray]]


class OptimizationResult(NamedTuple):
    analogs: AnalogStages
    extra: RealArray
    value: float
    iterations: int
    converged: bool


class StoppingRule(NamedTuple):
    tolerance: float  # on the share by which one step raises the value
    max_iterations: int


def maximize(
    objective: Objective,
    initial: AnalogStages,
    ends: Sequence[Hardware],
    extra: RealArray,
    stop: StoppingRule,
    upper_bounds: RealArray | None = None,
) -> OptimizationResult:
    """Maximise objective(A ∘ exp(jθ), x) over the phases θ and the real variables x.

    The phases are continuous, and masked entries of A are zero and stay so. The first entries
    of x stay between 0 and ``upper_bounds``.

    initial: one A (..., antennas, Nrf) for each of ``ends``; extra (n,) is the first x
    """
    from scipy.optimize import Bounds, minimize  # slow to import, and few methods need it

    # The curvature in one phase falls with the array's size; these units level the two ends.
    units = [np.sqrt(end.n_phase_shifters / end.n_chains) for end in ends]
    edges = np.cumsum([0, *(analog.size for analog in initial)])
    n_phases = edges[-1]
    initial_value = objective(initial, extra)[0]
    if initial_value == 0:
        return OptimizationResult(initial, extra, 0.0, 0, True)

    def analogs_at(point: RealArray) -> AnalogStages:
        return [
            analog * np.exp(1j * unit * point[edge : edge + analog.size].reshape(analog.shape))
            for analog, unit, edge in zip(initial, units, edges, strict=False)
        ]

    def cost(point: RealArray) -> tuple[float, RealArray]:
        analogs = analogs_at(point)
        value, gradients, extra_gradient = objective(analogs, point[n_phases:])
        # ∂value/∂θ = 2·Im(∂value/∂conj(A) ∘ conj(A))
        phase_gradients = [
            2 * unit * (gradient * analog.conj()).imag.ravel()
            for analog, unit, gradient in zip(analogs, units, gradients, strict=True)
        ]
        whole_gradient = np.concatenate([*phase_gradients, extra_gradient])
        return -value / initial_value, -whole_gradient / initial_value

    bounds = None
    if upper_bounds is not None:
        upper = np.full(n_phases + len(extra), np.inf)
        upper[n_phases : n_phases + len(upper_bounds)] = upper_bounds
        lower = np.where(np.isfinite(upper), 0, -np.inf)
        bounds = Bounds(lower, upper)
    result = minimize(
        cost,
        np.concatenate([np.zeros(n_phases), extra]),
        jac=True,
        bounds=bounds,
        method="L-BFGS-B",
        options={"maxiter": stop.max_iterations, "ftol": stop.tolerance, "gtol": 1e-10},
    )
    return OptimizationResult(
        analogs=analogs_at(result.x),
        extra=result.x[n_phases:],
        value=-result.fun * initial_value,
        iterations=result.nit,
        converged=result.nit < stop.max_iterations,
    )
