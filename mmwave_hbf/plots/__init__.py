"""Results in, matplotlib axes out. Each function draws on ``ax``, or on a new figure."""

from ._comparisons import paired_difference, rate_against_time, rate_cdf
from ._curves import energy_efficiency, spectral_efficiency
from ._designs import beam_pattern, convergence

__all__ = [
    "beam_pattern",
    "convergence",
    "energy_efficiency",
    "paired_difference",
    "rate_against_time",
    "rate_cdf",
    "spectral_efficiency",
]
