"""Greedy selection of the streams that zero forcing serves.

Users whose channels are nearly parallel cannot be separated. Serving all of them is then a poor
local optimum, which WMMSE does not leave; switching one off is far better.
"""

import numpy as np

from ...._jit import kernel, part_of_kernel
from ...._linalg.basics import hermitian
from ...._types import ComplexArray, RealArray

_DEPENDENT = 1e-12  # the share of a stream's gain under which the chosen ones leave it nothing


def greedy_powers(channels: ComplexArray, weights: RealArray) -> RealArray:
    """Return each stream's water-filled power, which is 0 unless the stream is chosen.

    On each subcarrier, add the stream that raises Σ weight·log(1 + power/[(GᴴG)⁻¹]ᵢᵢ) most, with G
    the chosen columns, and stop when none does. The powers of a subcarrier sum to S.

    channels (K, antennas, S) over unit noise, weights (S,) -> (K, S)
    """
    gram = np.ascontiguousarray(hermitian(channels) @ channels)
    powers = np.zeros(gram.shape[:2])
    _select(gram, np.array(weights, float), powers)
    return powers


@kernel
def _select(grams: ComplexArray, weights: RealArray, powers: RealArray) -> None:
    """Fill ``powers``, and overwrite ``grams``.

    The sweep operator keeps all that the next choice needs in the Gram matrix: [(GᴴG)⁻¹]ᵢᵢ for a
    chosen i, and for a candidate j its gain off the chosen span and its coordinates in that span.
    """
    n_streams = len(weights)
    order = np.zeros(n_streams, np.int64)
    costs = np.zeros(n_streams)
    trial = np.zeros(n_streams)
    for k in range(len(grams)):
        gram = grams[k]
        floors = np.zeros(n_streams)
        rate = 0.0
        for j in range(n_streams):
            floors[j] = _DEPENDENT * gram[j, j].real + 1e-200 if weights[j] > 0 else np.inf
        for count in range(n_streams):
            best = -1
            for j in range(n_streams):
                gain = gram[j, j].real
                if gain <= floors[j]:
                    continue
                order[count] = j
                costs[count] = 1 / gain
                for n in range(count):
                    i = order[n]
                    costs[n] = (
                        gram[i, i].real + (gram[i, j].real ** 2 + gram[i, j].imag ** 2) / gain
                    )
                candidate = _water_fill(costs, weights, order, count + 1, trial)
                if candidate > rate:
                    best = j
                    rate = candidate
                    for i in range(n_streams):
                        powers[k, i] = trial[i]
            if best < 0:
                break
            order[count] = best
            floors[best] = np.inf
            _sweep(gram, best)


@part_of_kernel
def _water_fill(
    costs: RealArray, weights: RealArray, order: np.ndarray, count: int, powers: RealArray
) -> float:
    """Set power = max(weight·level − cost, 0) for ``order[:count]``, and return the rate."""
    lowest = np.inf  # measuring from it keeps the budget from vanishing beside large costs
    for n in range(count):
        lowest = min(lowest, costs[n] / weights[order[n]])
    level = np.inf
    for _ in range(count):
        total = float(len(weights))
        width = 0.0
        for n in range(count):
            floor = costs[n] / weights[order[n]] - lowest
            if floor < level:
                total += weights[order[n]] * floor
                width += weights[order[n]]
        if total / width >= level:
            break
        level = total / width
    for i in range(len(powers)):
        powers[i] = 0.0
    rate = 0.0
    for n in range(count):
        i = order[n]
        powers[i] = weights[i] * max(level - (costs[n] / weights[i] - lowest), 0.0)
        rate += weights[i] * np.log1p(powers[i] / costs[n])
    return rate


@part_of_kernel
def _sweep(gram: ComplexArray, pivot: int) -> None:
    """One step of Gauss–Jordan inversion in place."""
    scale = 1 / gram[pivot, pivot].real
    gram[pivot, pivot] = 1
    for j in range(len(gram)):
        gram[pivot, j] *= scale
    for i in range(len(gram)):
        if i != pivot:
            factor = gram[i, pivot]
            gram[i, pivot] = 0
            for j in range(len(gram)):
                gram[i, j] -= factor * gram[pivot, j]
