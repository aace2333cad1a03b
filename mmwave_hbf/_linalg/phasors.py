"""The entries of steering vectors. NumPy's complex exponential takes three times as long."""

import math

import numpy as np

from .._jit import kernel
from .._types import ComplexArray, RealArray


@kernel
def phasor_powers(steps: RealArray, count: int) -> ComplexArray:
    """Return exp(j2π·n·step)/√count, to NumPy's own digits: (m, size) -> (m, count, size)."""
    powers = np.empty((len(steps), count, steps.shape[1]), np.complex128)
    scale = 1 / math.sqrt(count)
    for m in range(len(steps)):
        for n in range(count):
            for i in range(steps.shape[1]):
                angle = 2 * math.pi * n * steps[m, i]
                powers[m, n, i] = complex(scale * math.cos(angle), scale * math.sin(angle))
    return powers
