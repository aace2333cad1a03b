"""What every power constraint must answer, and the sum powers, which have closed forms.

A precoder is F (..., K, antennas, S). Each leading index is a transmitter with a limit of its own.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._linalg.basics import energy
from ..._types import Array, ComplexArray, RealArray


class PowerConstraint(ABC):
    """A new one defines `usage` and its gradient. It must imply the limit of its `sum_power`."""

    @abstractmethod
    def usage(self, f: ComplexArray) -> RealArray:
        """Return the share of each limit that F takes, (..., K or 1, 1, 1). It grows as ‖F‖²."""

    @abstractmethod
    def usage_gradient(self, f: ComplexArray) -> ComplexArray:
        """Return ∂usage/∂conj(F) at a precoder whose usage is 1, in the shape of F."""

    def usage_of_tensor(self, powers: Any) -> Any:
        """`usage` in PyTorch, from the tensor |F|², for the layers of `learning`."""
        raise InputError("this power constraint has no form in PyTorch")

    @property
    def sum_power(self) -> "SumPower":
        """The wider limit under which a method with closed forms designs, before it is scaled."""
        return TOTAL

    def approximations(self) -> Sequence["PowerConstraint"]:
        """Return smooth constraints to search under in turn, the last of which is nearly this."""
        return (self,)

    def kernel_groups(self, shape: tuple[int, ...]) -> Array | None:
        """If the kernels know it, number the matrices of a stack so that equals share a power."""
        return None

    def scaled(self, f: ComplexArray) -> tuple[ComplexArray, Callable[[Array], ComplexArray]]:
        """Return F/√usage, and the function that takes a gradient in that back to one in F."""
        usage = self.usage(f)
        factors = 1 / np.sqrt(np.maximum(usage, 1e-300))
        scaled = factors * f

        def pullback(gradient: Array) -> ComplexArray:
            shared = tuple(axis for axis, length in enumerate(usage.shape) if length == 1)
            outward = (scaled.conj() * gradient).real.sum(axis=shared, keepdims=True)
            return factors * (gradient - outward * self.usage_gradient(scaled))

        return scaled, pullback

    def scaled_in(self, basis: ComplexArray | None, coordinates: ComplexArray) -> ComplexArray:
        """Scale the coordinates of F in an orthonormal basis, or F itself, onto the limit."""
        usage = self.usage(coordinates if basis is None else basis @ coordinates)
        return coordinates / np.sqrt(np.maximum(usage, 1e-300))

    @property
    def has_closed_forms(self) -> bool:
        return self.sum_power is self

    def at_limit(self, coordinates: ComplexArray, basis: ComplexArray | None) -> ComplexArray:
        """`scaled_in` for a finished design, which must reach the limit even if it is silent."""
        return self.scaled_in(basis, coordinates)


@dataclass(frozen=True)
class SumPower(PowerConstraint):
    """‖F[k]‖² is S, or only its mean over the band, or in a dual uplink also over the users."""

    name: str
    over_band: bool
    over_users: bool = False

    @property
    def sum_power(self) -> "SumPower":
        return self

    @cached_property
    def _axes(self) -> tuple[int, ...]:
        """Those of a stack (U, K) that share one limit."""
        return (-2,) * self.over_users + (-1,) * self.over_band

    def usage(self, f: ComplexArray) -> RealArray:
        energies = energy(f)
        totals = energies.sum(axis=self._axes, keepdims=True) if self._axes else energies
        return totals[..., None, None] * (totals.size / (energies.size * f.shape[-1]))

    def usage_gradient(self, f: ComplexArray) -> ComplexArray:
        n_sharing = math.prod(f.shape[axis - 2] for axis in self._axes)
        return f * (1 / (n_sharing * f.shape[-1]))

    def usage_of_tensor(self, powers: Any) -> Any:
        shares = powers.sum(-2, keepdim=True).mean(-1, keepdim=True)
        return shares.mean(-3, keepdim=True) if self.over_band else shares

    def kernel_groups(self, shape: tuple[int, ...]) -> Array:
        return _groups(shape, self._axes)

    def at_limit(self, coordinates: ComplexArray, basis: ComplexArray | None) -> ComplexArray:
        scaled = np.array(coordinates, complex, order="C")
        self.scale_in_place(scaled)
        return scaled

    def scale_in_place(self, coordinates: ComplexArray) -> RealArray:
        """Scale each matrix of (..., K, any, S) to the power S, or each band as a whole to K·S.

        The array must be stored by rows. Return the real inner products of new and old, (...).
        """
        *stack, n_subcarriers, _, n_streams = coordinates.shape
        groups = coordinates.reshape(*stack, 1 if self.over_band else n_subcarriers, -1)
        power = n_streams * n_subcarriers / groups.shape[-2]
        energies = np.vecdot(groups, groups).real
        overlaps = np.sqrt(power * energies).sum(axis=-1)
        silent = energies <= 1e-24 * energies.sum(axis=-1, keepdims=True)
        if np.count_nonzero(silent):  # no beam reaches the target, but the power must go somewhere
            groups[silent] = np.arange(groups.shape[-1]) == 0
            energies[silent] = 1
        groups *= np.sqrt(power / energies)[..., None]
        return overlaps

    def water_fill(self, gains: RealArray) -> RealArray:
        """Return the powers (K, S) of mean 1 that maximise Σ log(1 + gain·power)."""
        rows = gains.reshape(1, -1) if self.over_band else gains
        return water_filled(1 / np.maximum(rows, 1e-200), rows.shape[1]).reshape(gains.shape)


PER_SUBCARRIER = SumPower("per_subcarrier", over_band=False)
TOTAL = SumPower("total", over_band=True)


@lru_cache(maxsize=16)
def _groups(shape: tuple[int, ...], axes: tuple[int, ...]) -> Array:
    places = np.arange(math.prod(shape)).reshape(shape)
    return np.broadcast_to(places.min(axis=axes, keepdims=True), shape).flatten()


def water_filled(floors: RealArray, budget: float, weights: RealArray | None = None) -> RealArray:
    """Return powers = weight·max(level − floor, 0), which sum to the budget along the last axis."""
    heights = floors - floors.min(axis=-1, keepdims=True)  # or the budget could vanish beside them
    widths: RealArray = np.ones(floors.shape[-1])
    if weights is not None:
        widths = np.take_along_axis(weights, heights.argsort(axis=-1), axis=-1)
    volumes = budget + (widths * np.sort(heights, axis=-1)).cumsum(axis=-1)
    depths = np.maximum((volumes / widths.cumsum(axis=-1)).min(-1, keepdims=True) - heights, 0)
    return depths if weights is None else weights * depths
