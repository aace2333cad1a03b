"""Results in, matplotlib axes out. Each function draws on ``ax``, or on a new figure.

Read `_means` first. The names outside ``__all__`` serve the command alone.
"""

from ._adjust import adjust
from ._adjust import labels_shown as labels_shown
from ._adjust import prefix_title as prefix_title
from ._beams import beam_pattern, beam_squint, user_beams
from ._comparisons import paired_difference, rate_against_time, rate_cdf, user_rate_cdf
from ._curves import bit_error_rate, energy_efficiency, metric, nmse, spectral_efficiency
from ._designs import convergence
from ._designs import take_styles_from as take_styles_from
from ._figure import save_figure as save_figure
from ._means import draw_metric as draw_metric
from ._names import title_of as title_of
from ._runs import named_runs as named_runs
from ._table import curve_table as curve_table
from ._table import distribution_table as distribution_table
from ._table import relabelled as relabelled

__all__ = [
    "adjust",
    "beam_pattern",
    "beam_squint",
    "bit_error_rate",
    "convergence",
    "energy_efficiency",
    "metric",
    "nmse",
    "paired_difference",
    "rate_against_time",
    "rate_cdf",
    "spectral_efficiency",
    "user_beams",
    "user_rate_cdf",
]
