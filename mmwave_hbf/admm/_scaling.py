"""Rescaling a problem, and judging an answer in a way that no scaling can fool."""

import numpy as np

from .._types import Array, RealArray

# An iterate whose residuals have settled may miss each optimality condition by this many times
# the tolerance: those residuals are sums over all conditions, in other units.
SETTLED_SLACK = 100.0
ROUNDING = 100 * float(np.finfo(float).eps)


def inverse_lengths(lengths: RealArray) -> RealArray:
    """Return 1/length, and 1 where the length is 0."""
    return 1 / np.where(lengths > 0, lengths, 1)


def equilibrate(a: Array) -> tuple[RealArray, RealArray]:
    """Return factors that give all rows, and all columns, like lengths.

    a (m, n) -> rows (m,), columns (n,)
    """
    columns: RealArray = np.ones(a.shape[1])
    for _ in range(10):
        rows = inverse_lengths(np.linalg.norm(a * columns, axis=1))
        columns = inverse_lengths(np.linalg.norm(a * rows[:, None], axis=0))
    return rows, columns


def coarsely(factors: RealArray) -> RealArray:
    """Round to powers of 16 about the median, so that data of one scale is left as it is."""
    return 16 ** np.rint(np.log(factors / np.median(factors)) / np.log(16))


def allowed_error(is_settled: bool, tolerance: float) -> float:
    return min(SETTLED_SLACK * tolerance, 0.5) if is_settled else tolerance


class Equations:
    """Ax = b, with each equation judged by the size of its own terms."""

    def __init__(self, a: Array, b: Array) -> None:
        rows, self._units = equilibrate(a)
        self.a = a * rows[:, None] * self._units
        self.b = b * rows

    def hold(self, x: Array, tolerance: float) -> bool:
        x = x / self._units
        sizes = np.abs(self.a)
        noise = ROUNDING * sizes.sum(axis=1) * np.abs(x).max(initial=0)
        allowed = tolerance * (sizes @ np.abs(x) + np.abs(self.b)) + noise
        return bool((np.abs(self.a @ x - self.b) <= allowed).all())

    def corrected(self, x: Array, free: Array | slice = slice(None)) -> Array:
        """Move the ``free`` entries of x as little as will best solve the equations."""
        x = (x / self._units).astype(np.result_type(x, self.a, self.b))
        x[free] += np.linalg.lstsq(self.a[:, free], self.b - self.a @ x)[0]
        return x * self._units
