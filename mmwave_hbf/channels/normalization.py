"""Scaling the channels of any source."""

import numpy as np

from .._doubts import Doubt, Warner
from .._types import ComplexArray
from .setup import Setup
from .source import ChannelSource, Normalize, mean_gain


def dataset_gain(source: ChannelSource, setup: Setup, seed: int, warner: Warner) -> float:
    gains = np.array([mean_gain(source.draw(setup, seed, i).h) for i in source.calibration()])
    live, count = np.count_nonzero(gains), len(gains)
    if 0 < live < count and getattr(source, "skip_blocked", None) is None:
        message = (
            f"normalize: dataset counts {count - live} blocked channels among {count}, which makes "
            f"the others {10 * np.log10(count / live):.1f} dB stronger. Set channel.skip_blocked "
            f"to true to leave them out, or to false if that is meant"
        )
        warner.warn([Doubt(None, message)])
    return float(gains.mean())


def normalize_in_place(
    h: ComplexArray, how: Normalize, gain: float, gain_of_dataset: float
) -> None:
    if how == "user" and h.ndim == 4:
        for own in h:
            normalize_in_place(own, how, mean_gain(own), gain_of_dataset)
        return
    reference = {"dataset": gain_of_dataset, "none": 0}.get(how, gain)
    if reference > 0:
        h *= 1 / np.sqrt(reference)
