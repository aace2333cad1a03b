"""L-BFGS on the phases of analog stages, and on whatever else a rate depends on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._types import ComplexArray, RealArray
from ..hardware import Hardware

Analogs = list[ComplexArray]  # the transmitter's, and then a hybrid receiver's
# It returns a positive value, ∂value/∂conj(analog) for each stage, and the slopes in the rest.
Objective = Callable[[Analogs, RealArray], tuple[float, Analogs, RealArray]]


class Summit(NamedTuple):
    analogs: Analogs
    rest: RealArray
    value: float
    iterations: int
    converged: bool


class Stopping(NamedTuple):
    tolerance: float  # on the share by which one step raises the value
    max_iterations: int


def climb(
    objective: Objective,
    start: Analogs,
    ends: Sequence[Hardware],
    rest: RealArray,
    stop: Stopping,
    most: float | None = None,
) -> Summit:
    """Turn the phases continuously; masked entries are zero and stay so.

    With ``most``, the rest stays between 0 and that.
    """
    from scipy.optimize import Bounds, minimize  # slow to import, and few methods need it

    # The curvature in one phase falls with the array's size; these units level the two ends.
    units = [np.sqrt(end.n_phase_shifters / end.n_chains) for end in ends]
    edges = np.cumsum([0, *(analog.size for analog in start)])
    first = objective(start, rest)[0]
    if first == 0:
        return Summit(start, rest, 0.0, 0, True)

    def turned(point: RealArray) -> Analogs:
        return [
            analog * np.exp(1j * unit * point[edge : edge + analog.size].reshape(analog.shape))
            for analog, unit, edge in zip(start, units, edges, strict=False)
        ]

    def loss(point: RealArray) -> tuple[float, RealArray]:
        analogs = turned(point)
        value, gradients, others = objective(analogs, point[edges[-1] :])
        slopes = [
            2 * unit * (gradient * analog.conj()).imag.ravel()
            for analog, unit, gradient in zip(analogs, units, gradients, strict=True)
        ]
        return -value / first, -np.concatenate([*slopes, others]) / first

    free = np.full(edges[-1], np.inf)
    bounds = most and Bounds(np.r_[-free, 0 * rest], np.r_[free, 0 * rest + most])
    result = minimize(
        loss,
        np.concatenate([np.zeros(edges[-1]), rest]),
        jac=True,
        bounds=bounds,
        method="L-BFGS-B",
        options={"maxiter": stop.max_iterations, "ftol": stop.tolerance, "gtol": 1e-10},
    )
    converged = result.nit < stop.max_iterations
    return Summit(
        turned(result.x), result.x[edges[-1] :], -result.fun * first, result.nit, converged
    )
