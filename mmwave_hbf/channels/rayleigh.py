"""Rayleigh fading: the usual control, with no geometry and nothing sparse."""

import numpy as np

from .._random import realization_rng
from .._settings import Count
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
        n_subcarriers = setup.band.subcarriers
        shape = (self.taps or n_subcarriers, setup.rx.n_antennas, 2 * setup.tx.n_antennas)
        h = realization_rng(seed, index).standard_normal(shape).view(complex) / np.sqrt(2)
        if self.taps is None:
            return Realization(h)
        cycles = np.outer(np.arange(n_subcarriers), np.arange(self.taps)) / n_subcarriers
        return Realization(sum_of_paths(np.exp(-2j * np.pi * cycles) / np.sqrt(self.taps), h))
