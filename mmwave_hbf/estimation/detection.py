"""How much of an estimate the measurements support. Fitting noise alone would amplify it."""

from collections.abc import Callable

import numpy as np

from .._linalg.basics import energy
from .._types import ComplexArray
from ..arrays import AntennaArray
from .measurements import WhitenedPilots

# Noise alone passes either test in about one of 10,000 draws.
ENERGY_MARGIN = 4.0  # in standard deviations of the noise's energy
PEAK_MARGIN = 9.0  # over the highest peak of noise alone, in units of its variance
# An undetected channel keeps its best direction, but next to no size.
UNDETECTED_SHARE = 1e-6


def supported_share(
    signal: float, n_samples: int, strongest: Callable[[], float], explained: Callable[[], float]
) -> float:
    """Return the factor, at most 1, by which to scale an estimate.

    The channel counts as detected if its energy, or its strongest path, stands out of the noise.
    The estimate may then explain no more energy than the channel can have brought.

    All three are energies over the noise's variance: ``signal`` is that of the samples less
    ``n_samples``, and ``strongest`` that of the highest peak less the log of the peaks searched.
    """
    if signal > 10 * n_samples + 100:
        return 1.0
    spread = np.sqrt(n_samples)
    if signal < ENERGY_MARGIN * (spread + ENERGY_MARGIN / 3):
        if (peak := strongest()) < PEAK_MARGIN:
            return UNDETECTED_SHARE
        signal = max(signal, 2 * peak)
    fitted = explained()
    return signal / fitted if fitted > signal + 2 * spread else 1.0


def share_for_pilots(pilots: WhitenedPilots, estimate: ComplexArray) -> float:
    """`supported_share` for an estimate (K, Nr, Nt) from pilots."""
    variance = pilots.noise_variance
    n_samples = pilots.count * pilots.y.shape[1]
    if variance == 0:
        return 1.0

    def strongest() -> float:
        n_searched = pilots.dictionary.size * len(pilots.delay_grid)
        return pilots.path_spectrum(pilots.y)[1].max() / variance - np.log(n_searched)

    return supported_share(
        float(energy(pilots.y)) / variance - n_samples,
        n_samples,
        strongest,
        lambda: float(energy(pilots.of_channels(estimate))) / variance,
    )


def share_for_white_errors(
    noisy: ComplexArray, clean: ComplexArray, variance: float, tx: AntennaArray, rx: AntennaArray
) -> float:
    """`supported_share` for ``clean``, made from ``noisy``; both are (K, Nr, Nt)."""

    def strongest() -> float:
        sides = [n for end in (rx, tx) for n in (end.polarizations, end.columns, end.rows)]
        peaks = np.abs(np.fft.fftn(noisy.reshape(len(noisy), *sides), norm="ortho")) ** 2
        return peaks.max() / variance - np.log(noisy.size)

    return supported_share(
        np.vdot(noisy, noisy).real / variance - noisy.size,
        noisy.size,
        strongest,
        lambda: np.vdot(clean, clean).real / variance,
    )
