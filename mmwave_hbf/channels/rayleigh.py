"""Rayleigh fading: the usual control, with no geometry and nothing sparse."""

from functools import partial

import numpy as np

from .._random import realization_rng
from .._settings import Count
from .._types import ComplexArray
from .motion import fading
from .setup import Setup
from .source import ChannelSource, Realization, sum_of_paths


class Rayleigh(ChannelSource):
    taps: Count | None = None
    """Of equal mean power, one sample apart; left out, the subcarriers are independent."""

    def working_bytes(self, setup: Setup) -> int:
        return (
            32
            * (self.taps or 0)
            * (setup.tx.n_antennas * setup.rx.n_antennas + setup.band.subcarriers)
        )

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        """Return H[k] = Σ_t G_t·exp(−j2πkt/K)/√taps, (K, Nr, Nt), for G_t with entries CN(0, 1)."""
        another = partial(self._drawn, setup)
        h = another(realization_rng(seed, index))
        return Realization(h, moving=fading(h, another))

    def _drawn(self, setup: Setup, rng: np.random.Generator) -> ComplexArray:
        n_subcarriers = setup.band.subcarriers
        shape = (self.taps or n_subcarriers, setup.rx.n_antennas, 2 * setup.tx.n_antennas)
        h = rng.standard_normal(shape).view(complex) / np.sqrt(2)
        if self.taps is None:
            return h
        cycles = np.outer(np.arange(n_subcarriers), np.arange(self.taps)) / n_subcarriers
        return sum_of_paths(np.exp(-2j * np.pi * cycles) / np.sqrt(self.taps), h)
