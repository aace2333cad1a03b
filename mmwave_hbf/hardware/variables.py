"""The real variables by which a continuous search moves one analog stage."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import ComplexArray, RealArray

# It turns ∂value/∂conj(stage) into the gradient in the variables.
Pullback = Callable[[Any], RealArray]
_NONE = np.zeros(0)


class Variables:
    """There are none here: the stage is held, or the end is fully digital."""

    initial: RealArray = _NONE
    upper_bounds: RealArray | None = None  # a variable with a finite one is also at least 0
    kernel_unit: float | None = None  # a phase's, for variables that the kernels know

    def __init__(self, analog: ComplexArray | None, stage: ComplexArray | None) -> None:
        self._analog = analog
        self._stage = stage
        if stage is None or stage.shape[-3] == 1:
            self.kernel_unit = 0.0

    def stage(self, point: RealArray) -> tuple[ComplexArray | None, Pullback]:
        """Return the stage at the subcarriers, (..., 1 or K, antennas, Nrf), and its pullback."""
        return self._stage, lambda _: _NONE

    def analog(self, point: RealArray) -> ComplexArray | None:
        """Return the analog matrix (..., antennas, Nrf) to report."""
        return self._analog

    def delays(self, point: RealArray) -> RealArray | None:
        """Return the true-time delays in seconds, if they are among the variables."""
        return None


class Phases(Variables):
    """A = start ∘ exp(j·unit·x), so that an entry which is off stays off."""

    def __init__(self, start: ComplexArray, unit: float) -> None:
        self._start = start[..., None, :, :]
        self._unit = unit
        self.kernel_unit = unit
        self.initial = np.zeros(start.size)

    def stage(self, point: RealArray) -> tuple[ComplexArray, Pullback]:
        stage = self._start * np.exp(1j * self._unit * point.reshape(self._start.shape))
        return stage, lambda gradient: 2 * self._unit * (gradient * stage.conj()).imag.ravel()

    def analog(self, point: RealArray) -> ComplexArray:
        return self.stage(point)[0][..., 0, :, :]
