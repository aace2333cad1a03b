"""Any metric's means against the SNR or a swept key, with 95% confidence bands."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._statistics import in_decibels, mean_and_ci95
from ..metrics.metric import Metric, Scale
from ._figure import axes_or_new, finish
from ._runs import Runs, named_runs, runs_with, select_in_each
from ._selection import dimension, free_dimensions, labels_of, quantity, select, title_of
from ._style import BAND, DASHES, display_name, method_styles, note
from ._text import line_label
from ._typography import Entry
from ._x_axis import natural_axis, set_up_x_axis, split_into_families

LOWEST_ON_LOG_AXIS = 1e-9


def draw_metric(
    results: Runs,
    metric: Metric,
    methods: Sequence[str] | None,
    x: str | None,
    at: Mapping[str, Any] | None,
    ax: Axes | None,
) -> Axes:
    whole = runs_with(named_runs(results), metric)
    is_shared = metric.of_estimate is not None
    if is_shared:
        if methods:
            note("all methods share one estimate, so choosing among them changes nothing")
        whole = {name: _as_one_method(run, metric) for name, run in whole.items()}
    runs = select_in_each(whole, None if is_shared else methods, at)
    first = next(iter(runs.values()))
    along = dimension(first, x) if x else natural_axis(first)
    families, omitted = split_into_families(runs, along)
    axes = axes_or_new(ax)
    positions = set_up_x_axis(axes, [family for _, family in families], along)
    if is_shared:
        legend = _draw_by_family(axes, metric, families, positions, along)
    else:
        labels = (label for run in runs.values() for label in labels_of(run))
        styles = method_styles(labels, *whole.values())
        names = {label: display_name(label, *runs.values()) for label in styles}
        legend = _draw_by_method(axes, metric, families, positions, along, styles, names)
    _set_y_axis(axes, metric.scale)

    single = [name for name in free_dimensions(first) if name != along and first.sizes[name] == 1]
    # Overlaid runs may differ in anything, so a title could only mislead.
    title = title_of(first.squeeze(single)) if len(runs) == 1 else ""
    if omitted:
        title += f" ({len(families)} of {len(families) + omitted} sets of curves shown)"
    x_name, unit, _ = quantity(first, along)
    x_label = f"{x_name} ({unit})" if unit else x_name
    return finish(axes, x_label, metric.axis_label(*runs.values()), title, legend)


def _as_one_method(run: xr.Dataset, metric: Metric) -> xr.Dataset:
    run = select(run, None, None).isel(method=[0]).assign_coords(method=["Estimate"])
    return run.assign({metric.name: run[metric.name].broadcast_like(run["spectral_efficiency"])})


Families = list[tuple[str, xr.Dataset]]


def _draw_by_method(
    axes: Axes,
    metric: Metric,
    families: Families,
    positions: list[np.ndarray],
    along: str,
    styles: dict[str, dict[str, Any]],
    names: dict[str, str],
) -> list[Entry]:
    """Colours tell the methods apart, and dashes the families."""
    legend: dict[str, Entry] = {}
    for (family_name, family), xs, dashes in zip(families, positions, DASHES, strict=False):
        for label, band in zip(labels_of(family), _bands(metric, family, along), strict=True):
            text = ", ".join(filter(None, (names[label], family_name)))
            if _draw(axes, xs, band, metric.scale, text, styles[label] | {"linestyle": dashes}):
                legend[label] = Entry(Line2D([], [], **styles[label]), names[label], label)
    entries = list(legend.values())
    if len(families) > 1:
        width = next(iter(styles.values()))["linewidth"]
        entries += [
            Entry(Line2D([], [], color="0.45", linestyle=dashes, linewidth=width), name)
            for (name, _), dashes in zip(families, DASHES, strict=False)
        ]
    return entries


def _draw_by_family(
    axes: Axes, metric: Metric, families: Families, positions: list[np.ndarray], along: str
) -> list[Entry]:
    """With one curve for all methods, the colours are free for the families."""
    styles = method_styles(name for name, _ in families)
    entries = []
    for (name, family), xs, dashes in zip(families, positions, DASHES, strict=False):
        (band,) = _bands(metric, family, along)
        style = styles[name] | {"linestyle": dashes}
        line = _draw(axes, xs, band, metric.scale, name or "Estimate", style)
        if line and name:
            entries.append(Entry(line, name))
    return entries


def _bands(metric: Metric, family: xr.Dataset, along: str) -> np.ndarray:
    """Return each method's mean and its lower and upper bound, (methods, 3, points)."""
    mean, ci95 = mean_and_ci95(metric.samples(family))
    mean_values = mean.transpose("method", along).to_numpy()
    half_width = ci95.transpose("method", along).to_numpy()
    return np.stack([mean_values, mean_values - half_width, mean_values + half_width], axis=1)


def _on_scale(band: np.ndarray, scale: Scale) -> np.ndarray:
    """Return a mean and its bounds, (3, points), as they are drawn."""
    if scale == "decibel":
        return in_decibels(np.maximum(band, band[0] / 10))
    if scale == "log":
        band = np.maximum(band, np.maximum(band[0] / 10, 1e-300))
        return band if (band[0] >= LOWEST_ON_LOG_AXIS).any() else band * np.nan
    return np.maximum(band, 0) if scale == "non_negative" else band


def _set_y_axis(axes: Axes, scale: Scale) -> None:
    if scale == "log":
        shown = np.concatenate([[0.5], *(np.ravel(line.get_ydata()) for line in axes.lines)])
        bottom = max(np.nanmin(shown) / 2, LOWEST_ON_LOG_AXIS)
        axes.set(yscale="log", ylim=(bottom, max(1, np.nanmax(shown))))
    elif scale == "non_negative" and axes.get_ylim()[0] < 0:
        axes.set_ylim(bottom=0)


def _draw(
    axes: Axes, xs: np.ndarray, band: np.ndarray, scale: Scale, text: str, style: dict[str, Any]
) -> Line2D | None:
    """Draw one curve with its band, or note why there is none."""
    order = np.argsort(xs)
    xs = xs[order]
    mean, low, high = _on_scale(band, scale)[:, order]
    if np.isnan(mean).all():
        cause = "it has no numbers" if np.isnan(band[0]).all() else "it is too small to show"
        note(f"{text} has no curve: {cause}")
        return None
    (line,) = axes.plot(xs, mean, markevery=max(1, len(xs) // 10), label=line_label(text), **style)
    colour = style["color"]
    name = f"{BAND}-{len(axes.lines)}"
    if len(xs) == 1:
        axes.vlines(xs, low, high, color=colour, linewidth=style["linewidth"], gid=name)
    else:
        axes.fill_between(
            xs, low, high, color=colour, alpha=0.18, linewidth=0, zorder=0.9, gid=name
        )
    return line
