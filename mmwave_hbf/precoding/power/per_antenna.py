"""A limit for each antenna's amplifier."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import ComplexArray, RealArray
from .constraint import PowerConstraint

EXPONENTS = (8, 32, 128, 512)


@dataclass(frozen=True)
class PerAntenna(PowerConstraint):
    """Each antenna's power, as a mean over the subcarriers, is at most S/antennas.

    The largest of those powers has no gradient, so a search limits their p-norm, and raises p.
    """

    exponent: float = np.inf

    def usage(self, f: ComplexArray) -> RealArray:
        shares = _shares(f)
        peak = shares.max(axis=-2, keepdims=True)
        if self.exponent == np.inf:
            return peak
        ratios = (shares / np.maximum(peak, 1e-300)) ** self.exponent
        return peak * (ratios.sum(axis=-2, keepdims=True) / f.shape[-2]) ** (1 / self.exponent)

    def usage_gradient(self, f: ComplexArray) -> ComplexArray:
        return f * (_shares(f) ** (self.exponent - 1) / (f.shape[-3] * f.shape[-1]))

    def usage_of_tensor(self, powers: Any) -> Any:
        return powers.shape[-2] * powers.mean((-3, -1), keepdim=True).amax(-2, keepdim=True)

    def approximations(self) -> list["PerAntenna"]:
        return [PerAntenna(exponent) for exponent in EXPONENTS]


def _shares(f: ComplexArray) -> RealArray:
    """Return each antenna's power over its limit: (..., K, N, S) -> (..., 1, N, 1)."""
    n_subcarriers, n_antennas, n_streams = f.shape[-3:]
    powers = np.vecdot(f, f).real.sum(axis=-2, keepdims=True)[..., None]
    return powers * (n_antennas / (n_subcarriers * n_streams))
