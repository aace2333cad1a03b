"""L-BFGS on the phases of analog stages, and on whatever else a rate depends on."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._compilation import untimed
from ..._linalg.quasi_newton import Function, ascend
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


def phase_unit(end: Hardware) -> float:
    """The curvature in one phase falls with the array's size; this unit levels the two ends."""
    return math.sqrt(end.plain.n_phase_shifters / end.n_chains)


class _Variables:
    """The real variables of one analog stage, which are 0 at its start.

    They turn the phases of its entries. With double shifters, they add to the entries' real and
    imaginary parts instead, and the result still has to be scaled to the largest modulus 2.
    """

    def __init__(self, start: ComplexArray, end: Hardware) -> None:
        self._start = start
        self._is_free = end.shifters_per_path > 1
        self.size = start.size * end.shifters_per_path
        self._unit = phase_unit(end)
        self._steps = self._unit * end.connections

    def analog(self, point: RealArray) -> ComplexArray:
        if self._is_free:
            return self._start + self._steps * point.view(complex).reshape(self._start.shape)
        return self._start * np.exp(1j * self._unit * point.reshape(self._start.shape))

    def gradient(self, analog: ComplexArray, of_analog: ComplexArray) -> RealArray:
        """Turn ∂value/∂conj(A) into the variables' gradient; for a phase, 2·Im(that ∘ conj(A))."""
        if self._is_free:
            return (2 * self._steps * of_analog).ravel().view(float)
        return 2 * self._unit * (of_analog * analog.conj()).imag.ravel()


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
    stages = [_Variables(analog, end) for analog, end in zip(initial, ends, strict=True)]
    edges = np.cumsum([0, *(stage.size for stage in stages)]).tolist()
    n_phases = edges[-1]

    def analogs_at(point: RealArray) -> AnalogStages:
        parts = zip(stages, edges, edges[1:], strict=False)
        return [stage.analog(point[first:last]) for stage, first, last in parts]

    def value_and_gradient(_: None, point: RealArray) -> tuple[float, RealArray]:
        analogs = analogs_at(point)
        value, gradients, extra_gradient = objective(analogs, point[n_phases:])
        parts = zip(stages, analogs, gradients, strict=True)
        phase_gradients = [stage.gradient(analog, gradient) for stage, analog, gradient in parts]
        return value, np.concatenate([*phase_gradients, extra_gradient])

    start = np.concatenate([np.zeros(n_phases), extra])
    if upper_bounds is None:
        point, value, iterations = ascend(value_and_gradient, None, start, *stop)
    else:
        upper = np.full(len(start), np.inf)
        upper[n_phases : n_phases + len(upper_bounds)] = upper_bounds
        point, value, iterations = _ascend_within(value_and_gradient, start, upper, stop)
    converged = iterations < stop.max_iterations
    return OptimizationResult(analogs_at(point), point[n_phases:], value, iterations, converged)


def _ascend_within(
    function: Function, start: RealArray, upper: RealArray, stop: StoppingRule
) -> tuple[RealArray, float, int]:
    """`ascend` by SciPy's L-BFGS-B, between 0 and ``upper`` wherever that is finite."""
    with untimed():
        from scipy.optimize import Bounds, minimize  # slow to import, and only delays need it

    scale = function(None, start)[0] or 1.0

    def cost(point: RealArray) -> tuple[float, RealArray]:
        value, gradient = function(None, point)
        return -value / scale, -gradient / scale

    result = minimize(
        cost,
        start,
        jac=True,
        bounds=Bounds(np.where(np.isfinite(upper), 0, -np.inf), upper),
        method="L-BFGS-B",
        options={"maxiter": stop.max_iterations, "ftol": stop.tolerance, "gtol": 1e-10},
    )
    return result.x, -result.fun * scale, result.nit
