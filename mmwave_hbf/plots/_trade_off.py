"""One metric against another. Each curve runs along the SNR or a swept key."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..metrics.metric import Metric
from ..results.selection import dimension, free_dimensions, labels_of
from ._bands import bands, on_scale, set_scale
from ._figure import axes_or_new, finish
from ._marks import Curve, mark_points
from ._names import quantity, title_of
from ._runs import runs_with, select_in_each
from ._style import BAND, DASHES, display_name, method_styles, note
from ._text import line_label
from ._typography import Entry
from ._x_axis import family_legend, natural_axis, split_into_families


def draw_trade_off(
    whole: dict[str, xr.Dataset],
    y_metric: Metric,
    x_metric: Metric,
    methods: Sequence[str] | None,
    along: str | None,
    at: Mapping[str, Any] | None,
    ax: Axes | None,
) -> Axes:
    runs = select_in_each(runs_with(whole, x_metric, x_metric.name), methods, at)
    first = next(iter(runs.values()))
    along = dimension(first, along) if along else natural_axis(first)
    families, omitted = split_into_families(runs, along)
    styles = method_styles((n for run in runs.values() for n in labels_of(run)), *whole.values())
    axes = axes_or_new(ax)
    legend: dict[str, Entry] = {}
    curves = []
    for (family_name, family), dashes in zip(families, DASHES, strict=False):
        x_bands = bands(x_metric, family, along)
        y_bands = bands(y_metric, family, along)
        _, unit, values = quantity(family, along)
        order = np.argsort(values) if values.dtype.kind in "if" else np.arange(len(values))
        for label, x_band, y_band in zip(labels_of(family), x_bands, y_bands, strict=True):
            name = display_name(label, *runs.values())
            text = ", ".join(filter(None, (name, family_name)))
            x = on_scale(x_band, x_metric.scale)[:, order]
            y = on_scale(y_band, y_metric.scale)[:, order]
            if np.isnan(x[0] + y[0]).all():
                note(f"{text} has no curve: it has no numbers to show")
                continue
            _draw(axes, x, y, text, styles[label] | {"linestyle": dashes})
            curves.append(Curve(x[0], y[0], _in_words(values[order], unit), styles[label]["color"]))
            legend[label] = Entry(Line2D([], [], **styles[label]), name, label)
    axes.margins(0.08)
    if x_metric.scale != "non_negative":  # a point near 0 must stay clear of the y axis
        set_scale(axes, "x", x_metric.scale)
    set_scale(axes, "y", y_metric.scale)
    mark_points(axes, curves)

    single = [name for name in free_dimensions(first) if first.sizes[name] == 1]
    phrases = [title_of(first.squeeze(single))] if len(runs) == 1 else []
    if along not in single:
        phrases.append(f"varying: {quantity(first, along)[0]}")
    if omitted:
        phrases.append(f"{len(families)} of {len(families) + omitted} sets of curves shown")
    entries = [*legend.values(), *family_legend(families, styles)]
    labels = (metric.axis_label(*runs.values()) for metric in (x_metric, y_metric))
    return finish(axes, next(labels), next(labels), ", ".join(phrases), entries)


def _draw(axes: Axes, x: np.ndarray, y: np.ndarray, text: str, style: dict[str, Any]) -> None:
    """Draw the means, with a cross for the 95% intervals; x and y are (3, points)."""
    axes.plot(x[0], y[0], label=line_label(text), **style)
    cross = {"color": style["color"], "alpha": 0.4, "linewidth": style["linewidth"]}
    axes.hlines(y[0], x[1], x[2], gid=f"{BAND}-{len(axes.lines)}-x", **cross)
    axes.vlines(x[0], y[1], y[2], gid=f"{BAND}-{len(axes.lines)}", **cross)


def _in_words(values: np.ndarray, unit: str) -> list[str]:
    is_number = values.dtype.kind in "if"
    return [f"{f'{value:g}' if is_number else value} {unit}".strip() for value in values]
