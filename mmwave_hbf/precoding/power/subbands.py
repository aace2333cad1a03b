"""One digital precoder for each group of subcarriers, on top of any power constraint."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._linalg.basics import energy, hermitian
from ..._types import Array, BoolArray, ComplexArray, RealArray
from ...rates.formulas import join_users, split_users
from .constraint import PowerConstraint, SumPower


@dataclass(frozen=True, eq=False)
class InSubbands(PowerConstraint):
    limit: PowerConstraint
    subbands: Array  # each subcarrier's, ascending
    has_stream: BoolArray  # (U, Ns); one link is one user

    @cached_property
    def _groups(self) -> tuple[Array, Array]:
        """The first subcarrier of each subband, and their number."""
        return np.unique(self.subbands, return_index=True, return_counts=True)[1:]

    def _mean(self, values: Array) -> Array:
        """Give each subcarrier of (..., K, rows, columns) the mean of its subband."""
        firsts, sizes = self._groups
        means = np.add.reduceat(values, firsts, axis=-3) / sizes[:, None, None]
        return means.repeat(sizes, axis=-3)

    def is_kept_by(self, digital: ComplexArray) -> bool:
        firsts, sizes = self._groups
        return np.array_equal(digital, digital[..., firsts.repeat(sizes), :, :])

    def shared(self, coordinates: ComplexArray) -> ComplexArray:
        """Return each subband's mean precoder, with the power that each user had there.

        A user's streams may be rotated freely, so they are first turned towards those of the middle
        subcarrier. coordinates (K, rows, U·Ns), or in an uplink (U, K, rows, Ns) -> the same shape
        """
        if self.is_kept_by(coordinates):
            return coordinates
        firsts, sizes = self._groups
        is_joined = coordinates.ndim == 3
        own = split_users(coordinates, len(self.has_stream)) if is_joined else coordinates
        middles = own[:, firsts + sizes // 2].repeat(sizes, axis=1)
        left, _, right = np.linalg.svd(hermitian(own) @ middles)
        means = self._mean(own @ left @ right) * self.has_stream[:, None, None, :]
        powers = self._mean(energy(own)[..., None, None])
        means *= np.sqrt(powers / np.maximum(energy(means), 1e-300)[..., None, None])
        return join_users(means) if is_joined else means

    def usage(self, f: ComplexArray) -> RealArray:
        return self.limit.usage(f)

    def usage_gradient(self, f: ComplexArray) -> ComplexArray:
        return self.limit.usage_gradient(f)

    @property
    def sum_power(self) -> SumPower:
        return self.limit.sum_power

    def approximations(self) -> list["InSubbands"]:
        inner = self.limit.approximations()
        return [self if each is self.limit else replace(self, limit=each) for each in inner]

    def scaled(self, f: ComplexArray) -> tuple[ComplexArray, Callable[[Array], ComplexArray]]:
        scaled, pullback = self.limit.scaled(self._mean(f))
        return scaled, lambda gradient: self._mean(pullback(gradient))

    def scaled_in(self, basis: ComplexArray | None, coordinates: ComplexArray) -> ComplexArray:
        return self.limit.scaled_in(basis, self.shared(coordinates))

    def at_limit(self, coordinates: ComplexArray, basis: ComplexArray | None) -> ComplexArray:
        return self.limit.at_limit(self.shared(coordinates), basis)
