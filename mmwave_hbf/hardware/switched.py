"""Full connection, with a switch before each phase shifter."""

import numpy as np

from .._types import ComplexArray
from .flexible import FlexibleLayout
from .layout import nearest_phases


class Switched(FlexibleLayout):
    entries = "of modulus 0 or 1"
    is_annealed = True
    switched_on = 1

    @property
    def n_switches(self) -> int:
        return self.n_phase_shifters

    def nearest(self, analog: ComplexArray) -> ComplexArray:
        """Switch on the m entries of each column that maximise (Σ gain)²/m, its fit at any scale.

        An entry's gain is Re(conj(phase)·wanted entry).
        """
        phases = nearest_phases(analog, self.phase_bits)
        gains = (phases.conj() * analog).real
        order = np.argsort(-gains, axis=-2, kind="stable")
        sums = np.take_along_axis(gains, order, axis=-2).cumsum(axis=-2)
        fits = sums**2 / np.arange(1, gains.shape[-2] + 1)[:, None]
        is_on = order.argsort(axis=-2) <= fits.argmax(axis=-2, keepdims=True)
        return np.where(is_on & (gains > 0), phases, 0)
