"""How a user's movement turns one channel into a channel for each slot."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._types import Array, ComplexArray, RealArray

SPEED_OF_LIGHT = 299_792_458.0
# The sum of this many follows Jakes's correlation for four Doppler cycles, and in the mean always.
N_SINUSOIDS = 32


class Motion(NamedTuple):
    """One user's movement. The base station stands still."""

    velocity_mps: RealArray  # (3,), in the frame of the channel's own angles
    slot_s: float
    carrier_hz: float
    rng: np.random.Generator  # for a model whose rays have no angles

    @property
    def speed_mps(self) -> float:
        return float(np.linalg.norm(self.velocity_mps))

    @property
    def most_cycles(self) -> float:
        """The largest Doppler shift, in cycles for each slot."""
        return self.speed_mps * self.slot_s * self.carrier_hz / SPEED_OF_LIGHT

    def cycles(self, azimuth: Array, zenith: Array) -> RealArray:
        """Return each ray's Doppler shift r̂·v/λ in cycles for each slot; r̂ leaves the user."""
        along = [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
        return self.velocity_mps @ along * (self.slot_s * self.carrier_hz / SPEED_OF_LIGHT)


# It returns H (K, Nr, Nt) in a slot, which may lie before slot 0.
Evolution = Callable[[int], ComplexArray]
Moving = Callable[[Motion], Evolution]


def along_rays(
    channel: Callable[[ComplexArray], ComplexArray], azimuth: Array, zenith: Array
) -> Moving:
    """Turn each ray's gain by exp(+j2π·r̂·v·t/λ). ``channel`` takes those factors, (rays,)."""

    def moving(motion: Motion) -> Evolution:
        turns = 2j * np.pi * motion.cycles(azimuth, zenith)
        return lambda slot: channel(np.exp(turns * slot))

    return moving


def fading(
    h: ComplexArray, another: Callable[[np.random.Generator], ComplexArray | Sequence[Array]]
) -> Moving:
    """Let h fade with the correlation J₀(2π·f_D·τ), towards draws of ``another`` of its kind.

    With N such draws X_n, the parts C_n = h/N + (X_n − mean X)/√N sum to h, and for a Gaussian
    model they are independent. H(t) = Σ C_n·exp(j2π·f_D·cos(α_n)·t), for evenly spaced α_n.
    """

    def moving(motion: Motion) -> Evolution:
        angles = 2 * np.pi * (np.arange(N_SINUSOIDS) + motion.rng.random()) / N_SINUSOIDS
        turns = 2j * np.pi * motion.most_cycles * np.cos(angles)
        parts = np.array([another(motion.rng) for _ in angles]).reshape(N_SINUSOIDS, -1)
        parts -= parts.mean(axis=0) - h.ravel() / N_SINUSOIDS**0.5
        return lambda slot: (np.exp(turns * slot) / N_SINUSOIDS**0.5 @ parts).reshape(h.shape)

    return moving


def with_random_phases(h: ComplexArray, sides: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Return a channel with the power of h at each delay and pair of beams, and new phases there.

    ``sides`` splits the axes (K, Nr, Nt) into those along which a DFT forms delays and beams.
    """
    spectrum = np.fft.fftn(h.reshape(sides))
    return np.fft.ifftn(spectrum * np.exp(2j * np.pi * rng.random(sides))).reshape(h.shape)
