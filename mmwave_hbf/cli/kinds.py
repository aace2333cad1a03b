"""What --kind can name: any metric, or one of the figures that are not a metric's mean curves."""

from enum import StrEnum
from typing import TYPE_CHECKING

from .._errors import InputError, unknown

if TYPE_CHECKING:
    from ..metrics.metric import Metric


class Kind(StrEnum):
    """The built-in words, each named as the function of `plots` that draws it."""

    spectral_efficiency = "rate"
    energy_efficiency = "energy"
    bit_error_rate = "ber"
    nmse = "nmse"
    rate_cdf = "cdf"
    user_rate_cdf = "users"
    rate_against_time = "time"
    paired_difference = "difference"
    convergence = "convergence"
    beam_pattern = "beams"
    beam_squint = "squint"


def resolve_kind(word: str) -> str:
    """Return the name of the figure or of the metric that a word stands for."""
    from .._spellings import fold
    from ..results import METRICS

    names = {kind.value: kind.name for kind in Kind}
    names |= {metric.kind or metric.name: metric.name for metric in METRICS.values()}
    if fold(word) in names.values():
        return fold(word)
    if fold(word) not in names:
        raise InputError(unknown("--kind", word, names))
    return names[fold(word)]


def metric_of(kind: str) -> "Metric | None":
    from ..results import METRICS

    return METRICS.get(kind)
