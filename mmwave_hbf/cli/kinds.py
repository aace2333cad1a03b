"""What --kind can name: any metric, or one of the figures that are not a metric's mean curves."""

from collections.abc import Collection
from enum import StrEnum
from typing import TYPE_CHECKING

from .._errors import InputError, unknown

if TYPE_CHECKING:
    import xarray as xr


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


def resolve_kind(word: str, runs: Collection["xr.Dataset"]) -> str:
    """Return the name of the figure, or of the runs' metric, that a word stands for."""
    from .._spellings import fold
    from ..results import metrics_in

    names = {kind.value: kind.name for kind in Kind}
    names |= {m.kind or m.name: m.name for run in runs for m in metrics_in(run)}
    if fold(word) in names.values():
        return fold(word)
    if fold(word) not in names:
        hint = "a further metric must be listed under metrics in the scenario"
        raise InputError(f"{unknown('--kind', word, names)}; {hint}")
    return names[fold(word)]


def file_stem(kind: str, x: str | None, runs: Collection["xr.Dataset"]) -> str:
    """Return what a figure's file is named after, and its export too."""
    from ..results import find_metric

    x_metric = find_metric(x, runs) if x else None
    return f"{kind}_against_{x_metric.name}" if x_metric else kind
