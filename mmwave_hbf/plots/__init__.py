"""Results in, matplotlib axes out. Each function draws on ``ax``, or on a new figure.

Read `_curves` first. The names outside ``__all__`` serve the command alone.
"""

from ._comparisons import paired_difference, rate_against_time, rate_cdf, user_rate_cdf
from ._curves import energy_efficiency, spectral_efficiency
from ._designs import beam_pattern, beam_squint, convergence, user_beams
from ._selection import labels_of as labels_of
from ._selection import one_point as one_point
from ._selection import select as select
from ._style import save_figure as save_figure

__all__ = [
    "beam_pattern",
    "beam_squint",
    "convergence",
    "energy_efficiency",
    "paired_difference",
    "rate_against_time",
    "rate_cdf",
    "spectral_efficiency",
    "user_beams",
    "user_rate_cdf",
]
