"""Two phase shifters on each connection, whose phasors add up to any modulus from 0 to 2."""

from functools import cached_property

import numpy as np

from .._types import ComplexArray, RealArray
from .flexible import FlexibleLayout
from .layout import Pullback, Variables, nearest_phases

# The peak moduli at which a column is tried on the grid of two few-bit shifters.
_PEAKS = np.geomspace(2, 6, 8)


class DoubleShifters(FlexibleLayout):
    entries = "that are the sums of two phasors"
    plain_scale = 2
    is_annealed = True
    switched_on = 2

    @cached_property
    def n_phase_shifters(self) -> int:
        return 2 * self.plain.n_phase_shifters

    def nearest(self, analog: ComplexArray) -> ComplexArray:
        """Fit each column at its best scale; one that the shifters can form stays as it is."""
        values = analog * self.connections + 0j
        if self.phase_bits is None:
            return _within_reach(values)
        peaks = np.maximum(np.abs(values).max(axis=-2, keepdims=True), 1e-300)
        scaled = np.array([values, *(values / peaks * peak for peak in _PEAKS)])
        candidates = _on_grid_of_sums(scaled, self.phase_bits)
        lengths = np.maximum(np.linalg.norm(candidates, axis=-2, keepdims=True), 1e-300)
        fits = (candidates.conj() * values).real.sum(axis=-2, keepdims=True) / lengths
        fits[0] *= 1 + 1e-9
        return np.take_along_axis(candidates, fits.argmax(axis=0, keepdims=True), axis=0)[0]

    def phase_pairs(self, analog: ComplexArray) -> RealArray:
        return _phase_pairs(analog, self.phase_bits)

    def fitted(self, factor: ComplexArray, plain: ComplexArray) -> ComplexArray:
        if factor.size and self.phase_bits is None and self.mask is None:
            # Any matrix is allowed, so the leading directions are the optimum.
            return self._leading_columns(factor, 2 * plain)
        return super().fitted(factor, plain)

    def variables(self, analog: ComplexArray, delays: RealArray | None) -> Variables:
        return _FreeEntries(analog, self.phase_unit * self.connections)

    @property
    def temperatures(self) -> tuple[float, ...]:
        return super().temperatures if self.phase_bits else ()


class _FreeEntries(Variables):
    """A = start + steps ∘ (x + j·y), which is scaled to the largest modulus 2 only at the end."""

    def __init__(self, start: ComplexArray, steps: RealArray) -> None:
        self._start = start[..., None, :, :]
        self._steps = steps
        self.initial = np.zeros(2 * start.size)

    def stage(self, point: RealArray) -> tuple[ComplexArray, Pullback]:
        stage = self._start + self._steps * point.view(complex).reshape(self._start.shape)
        return stage, lambda gradient: (2 * self._steps * gradient).ravel().view(float)

    def analog(self, point: RealArray) -> ComplexArray:
        return _within_reach(self.stage(point)[0][..., 0, :, :])


def _within_reach(values: ComplexArray) -> ComplexArray:
    """Scale down each column of (..., antennas, Nrf) that has a modulus above 2."""
    return values * (2 / np.maximum(np.abs(values).max(axis=-2, keepdims=True), 2))


def _on_grid_of_sums(values: ComplexArray, phase_bits: int) -> ComplexArray:
    """Round one phase down and up; the other then takes the nearest to what is left."""
    step = 2 * np.pi / 2**phase_bits
    first = np.floor(_phase_pairs(values, None)[..., 0] / step)
    below, above = (
        own + nearest_phases(values - own, phase_bits)
        for own in (np.exp(1j * step * first), np.exp(1j * step * (first + 1)))
    )
    nearest = np.where(np.abs(below - values) <= np.abs(above - values), below, above)
    return np.where(np.abs(nearest) < 1e-9, 0, nearest)


def _phase_pairs(values: ComplexArray, phase_bits: int | None) -> RealArray:
    """Return a, b = angle ± arccos(modulus/2), for which exp(ja) + exp(jb) is each value.

    values (...) -> (..., 2), from 0 to 2π. Zero becomes π and 0, which lie on every grid.
    """
    half = np.arccos(np.minimum(np.abs(values) / 2, 1))
    centre = np.where(np.abs(values) < 1e-9, np.pi / 2, np.angle(values))
    pairs = np.stack([centre + half, centre - half], axis=-1)
    if phase_bits is not None:
        step = 2 * np.pi / 2**phase_bits
        return np.rint(pairs / step) % 2**phase_bits * step
    return pairs % (2 * np.pi)
