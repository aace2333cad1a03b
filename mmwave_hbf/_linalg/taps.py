"""A wideband channel as a few matrices and their weights at each subcarrier."""

from typing import NamedTuple

from .._types import ComplexArray
from .low_rank import column_space


class TappedChannel(NamedTuple):
    """H[k] = Σ_t weights[k, t]·taps[t]. Few delays leave far fewer taps than subcarriers."""

    weights: ComplexArray  # (K, T)
    taps: ComplexArray  # (T, Nr, Nt)


def as_taps(h: ComplexArray) -> TappedChannel:
    """Factor h (K, Nr, Nt) into as few taps as hold all of it."""
    weights, taps = column_space(h.reshape(len(h), -1), first_guess=6, tolerance=1e-10)
    return TappedChannel(weights, taps.reshape(-1, *h.shape[1:]))
