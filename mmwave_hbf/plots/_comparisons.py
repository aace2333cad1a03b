"""Methods side by side: the spread of their rates, their cost, and their differences."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._errors import InputError
from ..results.files import level_dimension
from ..results.statistics import mean_and_ci95
from ._curves import draw_curves
from ._figure import axes_or_new, finish
from ._lettering import Entry
from ._selection import find_label, labels_of, one_point, select, title_of
from ._style import BAND, display_name, method_styles, note, plain_log_ticks, rate_label
from ._text import line_label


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
    return _distribution(
        point, results, "spectral_efficiency", rate_label(point), "realizations", ax
    )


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
    return _distribution(point, results, "user_rate", "Rate of one user (bit/s/Hz)", "users", ax)


def _distribution(
    point: xr.Dataset, whole: xr.Dataset, variable: str, x_label: str, what: str, ax: Axes | None
) -> Axes:
    axes, legend = axes_or_new(ax), []
    for label, style in _with_rates(point, whole).items():
        values = point[variable].sel({"method": label}).to_numpy()
        rates = np.sort(values[~np.isnan(values)])
        shares = np.linspace(0, 1, len(rates) + 1)
        every = max(1, len(rates) // 8)
        (line,) = axes.step(np.r_[rates[:1], rates], shares, where="post", markevery=every, **style)
        legend.append(_labelled(line, label, point))
    return finish(axes, x_label, f"CDF over {what}", title_of(point), legend)


def _with_rates(point: xr.Dataset, whole: xr.Dataset) -> dict[str, dict[str, Any]]:
    styles = method_styles(labels_of(point), whole)
    for label, count in zip(
        list(styles), point["spectral_efficiency"].count("realization"), strict=True
    ):
        if not count:
            note(f"{label} has no curve: it has no numbers")
            del styles[label]
    return styles


def _labelled(line: Line2D, label: str, point: xr.Dataset) -> Entry:
    line.set_label(line_label(display_name(label, point)))
    return Entry(line, display_name(label, point), label)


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
    (mean, ci95), axes, legend = (
        mean_and_ci95(point["spectral_efficiency"]),
        axes_or_new(ax),
        list[Entry](),
    )
    for label, style in _with_rates(point, results).items():
        seconds = point["design_time"].sel({"method": label}).to_numpy()
        x = 1e3 * np.median(seconds[seconds > 0]) if (seconds > 0).any() else np.nan
        y, half = (
            float(mean.sel({"method": label})),
            np.nan_to_num(float(ci95.sel({"method": label}))),
        )
        axes.vlines(
            x, max(y - half, 0), y + half, color=style["color"], gid=f"{BAND}-{len(legend)}"
        )
        (line,) = axes.plot(x, y, linestyle="none", **style)
        line.set_markersize(1.4 * style["markersize"])
        legend.append(_labelled(line, label, point))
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
    rates = results["spectral_efficiency"]
    gaps = results.assign(gap=rates - rates.sel({"method": baseline}, drop=True))
    y_label = f"Gain over {display_name(baseline, results)} (bit/s/Hz)"
    axes = draw_curves({"": gaps}, "gap", y_label, [method], x, at, ax)
    axes.axhline(0, color="0.4", linewidth=0.8)
    return axes
