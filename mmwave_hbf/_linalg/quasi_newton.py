"""L-BFGS (Nocedal and Wright, Numerical Optimization, algorithm 7.5), as a maximiser.

One source serves both ways: Python runs it on a NumPy objective, and a kernel compiles it together
with its own. For small links, SciPy's version would cost several times as much as the objective.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._jit import kernel, part_of_kernel
from .._types import RealArray

MEMORY = 10
PATIENCE = 2
MOST_TRIALS = 20  # in one line search
SUFFICIENT_RISE = 1e-4  # this and the next are the constants of the Wolfe conditions
FLATTENING = 0.9
# (data, point) -> the value and its gradient
Function = Callable[[Any, RealArray], tuple[float, RealArray]]


@part_of_kernel
def ascend(
    function: Function,
    data: Any,
    point: RealArray,
    tolerance: float,
    max_iterations: int,
    memory: int = MEMORY,
    patience: int = PATIENCE,
    report: Callable[[float], None] | None = None,
) -> tuple[RealArray, float, int]:
    """Return the point, its value and the iterations.

    Stop when ``patience`` steps in a row each raise the value by less than ``tolerance`` of its
    size. One short step is common long before the end.
    """
    value, gradient = function(data, point)
    if report is not None:
        report(value)
    steps = np.empty((memory, len(point)))
    changes = np.empty((memory, len(point)))
    curvatures = np.empty(memory)
    n_pairs = 0
    n_small = 0
    for iteration in range(max_iterations):
        if not np.dot(gradient, gradient) > (1e-10 * value) ** 2:
            return point, value, iteration
        direction = _direction(gradient, steps, changes, curvatures, n_pairs)
        ahead, new_value, new_gradient = _line_search(
            function, data, point, value, gradient, direction
        )
        if not new_value > value:
            return point, value, iteration
        n_pairs = _remember(
            point, ahead, gradient, new_gradient, steps, changes, curvatures, n_pairs
        )
        n_small = n_small + 1 if new_value - value <= tolerance * abs(new_value) else 0
        point = ahead
        value = new_value
        gradient = new_gradient
        if report is not None:
            report(value)
        if n_small == patience:
            return point, value, iteration + 1
    return point, value, max_iterations


@part_of_kernel
def _line_search(
    function: Function,
    data: Any,
    point: RealArray,
    value: float,
    gradient: RealArray,
    direction: RealArray,
) -> tuple[RealArray, float, RealArray]:
    """Find a step that raises the value enough and flattens its derivative, or else the best."""
    derivative = np.dot(gradient, direction)
    best = point, value, gradient
    too_short = 0.0
    too_long = np.inf
    length = 1.0
    for _ in range(MOST_TRIALS):
        ahead = _moved(point, length, direction)
        new_value, new_gradient = function(data, ahead)
        rise = new_value - value
        if new_value > best[1]:
            best = ahead, new_value, new_gradient
        if not rise >= SUFFICIENT_RISE * length * derivative:
            too_long = length
        elif np.dot(new_gradient, direction) > FLATTENING * derivative:
            too_short = length
        else:
            break
        if too_long == np.inf:
            length *= 4
        elif too_short > 0:
            length = (too_short + too_long) / 2
        else:  # the top of the parabola through what is known
            length *= max(0.1, length * derivative / (2 * (length * derivative - rise)))
    return best


@kernel
def _moved(point: RealArray, length: float, direction: RealArray) -> RealArray:
    ahead = np.empty(len(point))
    for i in range(len(point)):
        ahead[i] = point[i] + length * direction[i]
    return ahead


@kernel
def _remember(
    point: RealArray,
    ahead: RealArray,
    gradient: RealArray,
    new_gradient: RealArray,
    steps: RealArray,
    changes: RealArray,
    curvatures: RealArray,
    n_pairs: int,
) -> int:
    """Store a step and its fall of the gradient over the oldest pair; return the new count.

    A step along which the function is not concave would spoil the model, which then starts anew.
    """
    place = n_pairs % len(steps)
    for i in range(len(point)):
        steps[place, i] = ahead[i] - point[i]
        changes[place, i] = gradient[i] - new_gradient[i]
    curvatures[place] = np.dot(steps[place], changes[place])
    return n_pairs + 1 if curvatures[place] > 0 else 0


@kernel
def _direction(
    gradient: RealArray, steps: RealArray, changes: RealArray, curvatures: RealArray, n_pairs: int
) -> RealArray:
    """Apply the model of the inverse Hessian by the two-loop recursion; at first, go a length 1."""
    direction = gradient.copy()
    memory = len(steps)
    shares = np.empty(memory)
    oldest = max(n_pairs - memory, 0)
    for pair in range(n_pairs - 1, oldest - 1, -1):
        place = pair % memory
        shares[place] = np.dot(steps[place], direction) / curvatures[place]
        for i in range(len(direction)):
            direction[i] -= shares[place] * changes[place, i]
    scale = 1 / np.sqrt(np.dot(gradient, gradient))
    if n_pairs:
        last = (n_pairs - 1) % memory
        scale = curvatures[last] / np.dot(changes[last], changes[last])
    for i in range(len(direction)):
        direction[i] *= scale
    for pair in range(oldest, n_pairs):
        place = pair % memory
        share = shares[place] - np.dot(changes[place], direction) / curvatures[place]
        for i in range(len(direction)):
            direction[i] += share * steps[place, i]
    return direction
