"""log det(I + s·M·Mᴴ), from singular values that keep their accuracy."""

import numpy as np

from .._types import ComplexArray, RealArray
from .jacobi import squared_singular_values


def mean_log_det(matrices: ComplexArray, scales: RealArray) -> RealArray:
    """Return the mean over k of ln det(I + s·M[k]·M[k]ᴴ), for each scale s.

    matrices (..., K, rows, columns), scales (n,) -> (..., n)
    """
    *stack, n_subcarriers, count = (gains := squared_singular_values(matrices)).shape
    # One sum along the rows keeps each digit independent of the stack and of the other scales.
    terms = np.log1p(scales[:, None] * gains.reshape(*stack, 1, n_subcarriers * count))
    return terms.sum(axis=-1) / n_subcarriers
