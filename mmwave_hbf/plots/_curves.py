"""The curves of a metric, against the SNR, a swept key or another metric."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from .._errors import InputError, unknown
from ..metrics.registry import METRICS, find_metric, metrics_in
from ._means import draw_metric
from ._runs import Runs, named_runs


def spectral_efficiency(
    results: Runs,
    *,
    methods: Sequence[str] | None = None,
    x: str | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's mean rate, with its 95% confidence band.

    Further runs and further values of a sweep differ in their dashes.

    Parameters
    ----------
    results : xarray.Dataset, or a list or mapping of them
        One run, or several to overlay.
    methods : list of str, optional
        The labels of the methods to draw. By default all are drawn.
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
    >>> hbf.plots.spectral_efficiency(results).get_ylabel()
    'Spectral efficiency (bit/s/Hz)'
    """
    return draw_metric(results, METRICS["spectral_efficiency"], methods, x, at, ax)


def energy_efficiency(
    results: Runs,
    *,
    methods: Sequence[str] | None = None,
    x: str | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's mean rate per watt, with its 95% confidence band.

    Parameters
    ----------
    results : xarray.Dataset, or a list or mapping of them
        One run, or several to overlay.
    methods : list of str, optional
        The labels of the methods to draw. By default all are drawn.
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
    >>> hbf.plots.energy_efficiency(results).get_ylabel()
    'Energy efficiency (bit/s/Hz/W)'
    """
    return draw_metric(results, METRICS["energy_efficiency"], methods, x, at, ax)


def bit_error_rate(
    results: Runs,
    *,
    methods: Sequence[str] | None = None,
    x: str | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's uncoded bit error rate on a logarithmic axis, down to 1e-9.

    Parameters
    ----------
    results : xarray.Dataset, or a list or mapping of them
        One run, or several to overlay. They need a ``modulation``.
    methods : list of str, optional
        The labels of the methods to draw. By default all are drawn.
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
    >>> link |= {"modulation": "64qam"}
    >>> results = hbf.run_scenario(link | {"snr_db": [-10, 0], "realizations": 3})
    >>> hbf.plots.bit_error_rate(results).get_ylabel()
    'Bit error rate'
    """
    return draw_metric(results, METRICS["bit_error_rate"], methods, x, at, ax)


def nmse(
    results: Runs,
    *,
    x: str | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the normalised mean squared error of the channel estimate, which all methods share.

    Parameters
    ----------
    results : xarray.Dataset, or a list or mapping of them
        One run, or several to overlay. They need ``csi``.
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
    >>> link |= {"csi": {"nmse_db": -10}}
    >>> results = hbf.run_scenario(link | {"snr_db": [-10, 0], "realizations": 3})
    >>> hbf.plots.nmse(results).get_ylabel()
    'NMSE of the estimate (dB)'
    """
    return draw_metric(results, METRICS["nmse"], None, x, at, ax)


def metric(
    results: Runs,
    name: str,
    *,
    methods: Sequence[str] | None = None,
    x: str | None = None,
    along: str | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean of any metric, against the SNR, a swept key or another metric.

    A metric with a value for each user is averaged over them. Its plug-in need not be loaded.

    Parameters
    ----------
    results : xarray.Dataset, or a list or mapping of them
        One run, or several to overlay.
    name : str
        The metric on the y axis, such as "spectral_efficiency", "mse" or your own.
    methods : list of str, optional
        The labels of the methods to draw. By default all are drawn.
    x : str, optional
        The key or the metric on the x axis. By default it is the SNR, or the swept key when there
        is one SNR.
    along : str, optional
        If ``x`` is a metric, the key that varies along each curve, with the same default.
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
    >>> hbf.plots.metric(results, "spectral_efficiency", x="energy_efficiency").get_xlabel()
    'Energy efficiency (bit/s/Hz/W)'
    """
    runs = named_runs(results)
    if not (found := find_metric(name, runs.values())):
        held = {each.name: None for run in runs.values() for each in metrics_in(run)}
        raise InputError(unknown("metric of these results", name, held))
    return draw_metric(runs, found, methods, x, at, ax, along)
