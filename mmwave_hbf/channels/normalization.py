"""Scaling the channels of any source."""

import numpy as np

from .._input_warnings import InputWarning, WarningReporter
from .._types import ComplexArray, RealArray
from .setup import Setup
from .source import ChannelSource, Normalize, mean_gain


def dataset_gain(
    source: ChannelSource, setup: Setup, seed: int, reporter: WarningReporter
) -> float:
    """Return the mean of |h|² over the source's calibration set."""
    gains = np.array([mean_gain(source.draw(setup, seed, i).h) for i in source.calibration()])
    active = np.count_nonzero(gains)
    count = len(gains)
    if 0 < active < count and getattr(source, "skip_blocked", None) is None:
        message = (
            f"normalize: dataset counts {count - active} blocked channels among {count}, which "
            f"makes the others {10 * np.log10(count / active):.1f} dB stronger. Set "
            "channel.skip_blocked to true to leave them out, or to false if that is meant"
        )
        reporter.warn([InputWarning(None, message)])
    return float(gains.mean())


def normalize_in_place(
    h: ComplexArray, how: Normalize, gain: float, gain_of_dataset: float
) -> float | RealArray:
    """Divide h, (K, Nr, Nt) or (U, K, Nr, Nt), by the root of the gain that ``how`` chooses.

    Return the factor that was applied, which for each user on its own is (U, 1, 1, 1).
    """
    if how == "user" and h.ndim == 4:
        factors = [normalize_in_place(own, how, mean_gain(own), gain_of_dataset) for own in h]
        return np.array(factors).reshape(-1, 1, 1, 1)
    reference = {"dataset": gain_of_dataset, "none": 0}.get(how, gain)
    if not reference > 0:
        return 1.0
    factor = 1 / np.sqrt(reference)
    h *= factor
    return factor
