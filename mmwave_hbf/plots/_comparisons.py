"""Methods side by side: the spread of their rates, their cost, and their differences."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._errors import InputError
from .._statistics import mean_and_ci95
from ..metrics.metric import Metric
from ..metrics.rate import SPECTRAL_EFFICIENCY, USER_RATE
from ..results.files import snr_dimension
from ..results.selection import find_label, labels_of, one_point, select
from ._figure import axes_or_new, finish, typography_of
from ._means import draw_metric
from ._names import title_of
from ._style import BAND, display_name, method_styles, note, plain_log_ticks
from ._text import line_label
from ._typography import Entry


def rate_cdf(
    results: xr.Dataset,
    *,
    methods: Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the distribution of the rate over the realizations, at one point.

    Parameters
    ----------
    results : xarray.Dataset
        One run.
    methods : list of str, optional
        The labels of the methods to draw. By default all are drawn.
    at : mapping, optional
        Values at which to fix other keys, such as ``{"snr_db": 0}``. Keys that it leaves free take
        the SNR nearest to 0 dB, and the first value of each sweep.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default they are those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Save them with ``ax.figure.savefig``.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> link = {"streams": 1, "tx": {"array": 16, "rf_chains": 2}, "rx": {"array": 4}}
    >>> results = hbf.run_scenario(link | {"snr_db": [-10, 0], "realizations": 3})
    >>> hbf.plots.rate_cdf(results).get_ylabel()
    'CDF over realizations'
    """
    point = one_point(select(results, methods, at))
    return _distribution(
        point,
        results,
        "spectral_efficiency",
        SPECTRAL_EFFICIENCY.axis_label(point),
        "realizations",
        ax,
    )


def user_rate_cdf(
    results: xr.Dataset,
    *,
    methods: Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the distribution of the rates of all users in all realizations, at one point.

    Parameters
    ----------
    results : xarray.Dataset
        One run. It needs ``users``.
    methods : list of str, optional
        The labels of the methods to draw. By default all are drawn.
    at : mapping, optional
        Values at which to fix other keys, such as ``{"snr_db": 0}``. Keys that it leaves free take
        the SNR nearest to 0 dB, and the first value of each sweep.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default they are those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Save them with ``ax.figure.savefig``.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> link = {"streams": 1, "tx": {"array": 16, "rf_chains": 2}, "rx": {"array": 4}}
    >>> results = hbf.run_scenario(link | {"snr_db": [-10, 0], "realizations": 3, "users": 2})
    >>> hbf.plots.user_rate_cdf(results).get_ylabel()
    'CDF over users'
    """
    if "user_rate" not in results:
        raise InputError(
            "these results are of a single link; user rates need users in the scenario"
        )
    point = one_point(select(results, methods, at))
    return _distribution(point, results, "user_rate", USER_RATE.axis_label(), "users", ax)


def _distribution(
    point: xr.Dataset, whole: xr.Dataset, variable: str, x_label: str, what: str, ax: Axes | None
) -> Axes:
    axes = axes_or_new(ax)
    legend = []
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
    """Draw each method's mean rate against its median design time, at one point.

    Parameters
    ----------
    results : xarray.Dataset
        One run.
    methods : list of str, optional
        The labels of the methods to draw. By default all are drawn.
    at : mapping, optional
        Values at which to fix other keys, such as ``{"snr_db": 0}``. Keys that it leaves free take
        the SNR nearest to 0 dB, and the first value of each sweep.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default they are those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Save them with ``ax.figure.savefig``.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> link = {"streams": 1, "tx": {"array": 16, "rf_chains": 2}, "rx": {"array": 4}}
    >>> results = hbf.run_scenario(link | {"snr_db": [-10, 0], "realizations": 3})
    >>> hbf.plots.rate_against_time(results).get_xlabel()
    'Design time, both ends (ms)'
    """
    # The slowest design over the SNRs is the one with no warm start.
    snr_name = snr_dimension(results)
    times = results["design_time"]
    cold = times.max(snr_name) if snr_name in times.dims else times
    point = one_point(select(results.assign(design_time=cold), methods, at))
    (mean, ci95) = mean_and_ci95(point["spectral_efficiency"])
    axes = axes_or_new(ax)
    legend = list[Entry]()
    for label, style in _with_rates(point, results).items():
        seconds = point["design_time"].sel({"method": label}).to_numpy()
        x = 1e3 * np.median(seconds[seconds > 0]) if (seconds > 0).any() else np.nan
        y = float(mean.sel({"method": label}))
        half = np.nan_to_num(float(ci95.sel({"method": label})))
        axes.vlines(
            x, max(y - half, 0), y + half, color=style["color"], gid=f"{BAND}-{len(legend)}"
        )
        (line,) = axes.plot(x, y, linestyle="none", **style)
        line.set_markersize(1.4 * style["markersize"])
        legend.append(_labelled(line, label, point))
    axes.set_xscale("log")
    plain_log_ticks(axes.xaxis)
    return finish(
        axes,
        "Design time, both ends (ms)",
        SPECTRAL_EFFICIENCY.axis_label(point),
        title_of(point),
        legend,
    )


def paired_difference(
    results: xr.Dataset,
    method: str,
    baseline: str,
    *,
    x: str | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean of one method's rate minus another's, channel by channel.

    The channel's own spread cancels, so this resolves gaps that overlapping bands hide.

    Parameters
    ----------
    results : xarray.Dataset
        One run.
    method, baseline : str
        The labels of the two methods.
    x : str, optional
        The key along the x axis. By default it is the SNR, or the swept key when there is one SNR.
    at : mapping, optional
        Values at which to fix other keys, such as ``{"snr_db": 0}``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default they are those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Save them with ``ax.figure.savefig``.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> link = {"streams": 1, "tx": {"array": 16, "rf_chains": 2}, "rx": {"array": 4}}
    >>> results = hbf.run_scenario(link | {"snr_db": [-10, 0], "realizations": 3})
    >>> hbf.plots.paired_difference(results, "admm_ao", "omp").get_ylabel()
    'Gain over OMP (bit/s/Hz)'
    """
    method = find_label(results, method)
    baseline = find_label(results, baseline)
    rates = results["spectral_efficiency"]
    gaps = results.assign(gap=rates - rates.sel({"method": baseline}, drop=True))
    baseline_name = display_name(baseline, results)
    gain = Metric(name="gap", label=f"Gain over {baseline_name}", unit=SPECTRAL_EFFICIENCY.unit)
    axes = draw_metric(gaps, gain, [method], x, at, ax)
    typography = typography_of(axes)
    assert typography is not None
    typography.baseline = Entry(None, baseline_name, baseline)
    axes.axhline(0, color="0.4", linewidth=0.8)
    return axes
