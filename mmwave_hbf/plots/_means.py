"""Any metric's means against the SNR or a swept key, with 95% confidence bands."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..metrics.metric import Metric, Scale
from ..results.selection import dimension, free_dimensions, labels_of, select
from ._bands import bands, on_scale, set_scale
from ._figure import axes_or_new, finish
from ._names import quantity, title_of
from ._runs import Runs, named_runs, runs_with, select_in_each
from ._style import BAND, DASHES, display_name, method_styles, note
from ._text import line_label
from ._trade_off import draw_trade_off
from ._typography import Entry
from ._x_axis import (
    family_legend,
    metric_on_x_axis,
    natural_axis,
    set_up_x_axis,
    split_into_families,
)


def draw_metric(
    results: Runs,
    metric: Metric,
    methods: Sequence[str] | None,
    x: str | None,
    at: Mapping[str, Any] | None,
    ax: Axes | None,
    along: str | None = None,
) -> Axes:
    whole = runs_with(named_runs(results), metric, x)
    if x_metric := metric_on_x_axis(whole, x, along):
        return draw_trade_off(whole, metric, x_metric, methods, along, at, ax)
    is_shared = metric.of_estimate is not None
    if is_shared:
        if methods:
            note("all methods share one estimate, so choosing among them changes nothing")
        whole = {name: _as_one_method(run) for name, run in whole.items()}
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
        if len(families) > 1 and len(whole) == 1 and len(labels_of(*whole.values())) == 1:
            ((label, name),) = names.items()
            legend = [Entry(Line2D([], [], linestyle="none"), name, label)]
            legend += _draw_by_family(axes, metric, families, positions, along, name)
        else:
            legend = _draw_by_method(axes, metric, families, positions, along, styles, names)
    set_scale(axes, "y", metric.scale)

    single = [name for name in free_dimensions(first) if name != along and first.sizes[name] == 1]
    # Overlaid runs may differ in anything, so a title could only mislead.
    title = title_of(first.squeeze(single)) if len(runs) == 1 else ""
    if omitted:
        title += f" ({len(families)} of {len(families) + omitted} sets of curves shown)"
    x_name, unit, _ = quantity(first, along)
    x_label = f"{x_name} ({unit})" if unit else x_name
    return finish(axes, x_label, metric.axis_label(*runs.values()), title, legend)


def _as_one_method(run: xr.Dataset) -> xr.Dataset:
    return select(run, None, None).isel(method=[0]).assign_coords(method=["Estimate"])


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
        for label, band in zip(labels_of(family), bands(metric, family, along), strict=True):
            if metric.may_lack and np.isnan(band).all():
                continue
            text = ", ".join(filter(None, (names[label], family_name)))
            if _draw(axes, xs, band, metric.scale, text, styles[label] | {"linestyle": dashes}):
                legend[label] = Entry(Line2D([], [], **styles[label]), names[label], label)
    return [*legend.values(), *family_legend(families, styles)]


def _draw_by_family(
    axes: Axes,
    metric: Metric,
    families: Families,
    positions: list[np.ndarray],
    along: str,
    method: str = "",
) -> list[Entry]:
    """With one method, or one curve for all, the colours are free for the families."""
    styles = method_styles(name for name, _ in families)
    entries = []
    for (name, family), xs, dashes in zip(families, positions, DASHES, strict=False):
        (band,) = bands(metric, family, along)
        style = styles[name] | {"linestyle": dashes}
        text = ", ".join(filter(None, (method, name))) or "Estimate"
        line = _draw(axes, xs, band, metric.scale, text, style)
        if line and name:
            entries.append(Entry(line, name))
    return entries


def _draw(
    axes: Axes, xs: np.ndarray, band: np.ndarray, scale: Scale, text: str, style: dict[str, Any]
) -> Line2D | None:
    """Draw one curve with its band, or note why there is none."""
    order = np.argsort(xs)
    xs = xs[order]
    mean, low, high = on_scale(band, scale)[:, order]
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
