"""Methods side by side: the spread of their rates, their cost, and their differences."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._errors import InputError
from ..results.files import level_dimension
from ..results.statistics import mean_and_ci95
from ._curves import draw_curves
from ._selection import find_label, labels_of, one_point, select, title_of
from ._style import axes_or_new, display_name, finish, method_styles, plain_log_ticks, rate_label


def rate_cdf(
    results: xr.Dataset,
    *,
    methods: Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the distribution of the rate over the realizations, at one point.

    Keys that ``at`` does not fix take the SNR nearest to 0 dB and each sweep's first value.
    """
    point = one_point(select(results, methods, at))
    return _distribution(point, "spectral_efficiency", rate_label(point), "realizations", ax)


def user_rate_cdf(
    results: xr.Dataset,
    *,
    methods: Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the distribution of the rates of all users in all realizations; see `rate_cdf`."""
    if "user_rate" not in results:
        raise InputError(
            "these results are of a single link; user rates need users in the scenario"
        )
    point = one_point(select(results, methods, at))
    return _distribution(point, "user_rate", "Rate of one user (bit/s/Hz)", "users", ax)


def _distribution(
    point: xr.Dataset, variable: str, x_label: str, what: str, ax: Axes | None
) -> Axes:
    axes, legend = axes_or_new(ax), []
    for label, style in method_styles(labels_of(point)).items():
        values = point[variable].sel({"method": label}).to_numpy()
        rates = np.sort(values[~np.isnan(values)])
        shares = np.linspace(0, 1, len(rates) + 1) if len(rates) else rates
        every = max(1, len(rates) // 8)
        (line,) = axes.step(np.r_[rates[:1], rates], shares, where="post", markevery=every, **style)
        legend.append((line, display_name(label, point)))
    return finish(axes, x_label, f"Share of {what} at or below", title_of(point), legend)


def rate_against_time(
    results: xr.Dataset,
    *,
    methods: Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's mean rate against its median design time; ``at`` is as in `rate_cdf`."""
    # The slowest design over the SNRs is the one with no warm start.
    level = level_dimension(results)
    times = results["design_time"]
    cold = times.max(level) if level in times.dims else times
    point = one_point(select(results.assign(design_time=cold), methods, at))
    (mean, ci95), axes, legend = mean_and_ci95(point["spectral_efficiency"]), axes_or_new(ax), []
    for label, style in method_styles(labels_of(point)).items():
        seconds = point["design_time"].sel({"method": label}).to_numpy()
        x = 1e3 * np.median(seconds[seconds > 0]) if (seconds > 0).any() else np.nan
        y, half = (
            float(mean.sel({"method": label})),
            np.nan_to_num(float(ci95.sel({"method": label}))),
        )
        axes.errorbar(x, y, half, color=style["color"], capsize=3, linewidth=0.8)
        (line,) = axes.plot(x, y, linestyle="none", **style)
        line.set_markersize(8)
        legend.append((line, display_name(label, point)))
    axes.set_xscale("log")
    plain_log_ticks(axes.xaxis)
    return finish(axes, "Design time, both ends (ms)", rate_label(point), title_of(point), legend)


def paired_difference(
    results: xr.Dataset,
    method: str,
    baseline: str,
    *,
    x: str | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean of ``method`` minus ``baseline``, channel by channel, with its 95% band.

    The channel's own spread cancels, so this resolves gaps that overlapping bands hide.
    """
    method, baseline = find_label(results, method), find_label(results, baseline)
    chosen = select(results, [method], at)
    other = select(results, [baseline], at)["spectral_efficiency"].isel(method=0, drop=True)
    gaps = chosen.assign(gap=chosen["spectral_efficiency"] - other)
    y_label = f"Gain over {display_name(baseline, results)} (bit/s/Hz)"
    axes = draw_curves({"": gaps}, "gap", y_label, x, ax)
    axes.axhline(0, color="0.4", linewidth=0.8)
    return axes
