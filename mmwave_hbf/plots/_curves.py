"""Means against the SNR or a swept key, with 95% confidence bands."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._errors import InputError
from .._spellings import fold
from ..results.statistics import in_decibels, mean_and_ci95
from ._figure import axes_or_new, finish
from ._lettering import Entry
from ._selection import dimension, free_dimensions, labels_of, quantity, select, title_of
from ._style import BAND, DASHES, display_name, method_styles, note, rate_label
from ._text import line_label
from ._x_axis import natural_axis, set_up_x_axis, split_into_families

LOWEST_ERROR_RATE = 1e-9
Runs = xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset]


def spectral_efficiency(
    results: Runs,
    *,
    methods: Sequence[str] | None = None,
    x: str | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's mean rate. Further runs and sweep values differ in their dashes.

    Parameters
    ----------
    results : one run, or several to overlay, as a list or by name
    x : the key along the x axis; by default the SNR, or the swept key when there is one SNR
    at : values at which to fix other keys, such as ``{"snr_db": 0}``
    """
    runs = _named(results)
    return draw_curves(runs, "spectral_efficiency", rate_label(*runs.values()), methods, x, at, ax)


def energy_efficiency(
    results: Runs,
    *,
    methods: Sequence[str] | None = None,
    x: str | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's rate per watt, as `spectral_efficiency` draws the rate."""
    y_label = "Energy efficiency (bit/s/Hz/W)"
    return draw_curves(_named(results), "energy_efficiency", y_label, methods, x, at, ax)


def bit_error_rate(
    results: Runs,
    *,
    methods: Sequence[str] | None = None,
    x: str | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's uncoded bit error rate on a log axis, down to 1e-9."""
    runs = _having(_named(results), "bit_error_rate", "modulation")
    return draw_curves(runs, "bit_error_rate", "Bit error rate", methods, x, at, ax)


def nmse(
    results: Runs,
    *,
    x: str | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the NMSE of the channel estimate, which all methods share."""
    runs = {
        name: select(run, None, None).isel(method=[0]).assign_coords(method=["Estimate"])
        for name, run in _having(_named(results), "nmse", "csi").items()
    }
    runs = {
        name: run.assign(nmse=run["nmse"].broadcast_like(run["spectral_efficiency"]))
        for name, run in runs.items()
    }
    return draw_curves(runs, "nmse", "NMSE of the estimate (dB)", None, x, at, ax)


def _named(results: Runs) -> dict[str, Any]:
    if isinstance(results, xr.Dataset):
        return {"": results}
    if not results:
        raise InputError("there are no results to draw")
    if isinstance(results, Mapping):
        return {str(name): run for name, run in results.items()}
    names = [str(run.attrs.get("name")) for run in results]
    if len(set(names)) < len(names):
        names = [f"{name} ({i})" for i, name in enumerate(names, start=1)]
    return dict(zip(names, results, strict=True))


def _having(runs: dict[str, xr.Dataset], variable: str, key: str) -> dict[str, xr.Dataset]:
    kept = {name: run for name, run in runs.items() if variable in run}
    if not kept:
        raise InputError(f"these results hold no {variable}; it needs {key} in the scenario")
    for name in runs.keys() - kept.keys():
        note(f"the run {name!r} holds no {variable}, and has no curve")
    return kept


def _selected(
    named: dict[str, xr.Dataset], methods: Sequence[str] | None, at: Mapping[str, Any] | None
) -> dict[str, xr.Dataset]:
    # A method need only be in one of the runs.
    runs, everywhere = {}, {fold(label) for run in named.values() for label in labels_of(run)}
    wanted = [methods] if isinstance(methods, str) else methods
    for name, run in named.items():
        elsewhere = everywhere - set(map(fold, labels_of(run)))
        runs[name] = select(run, wanted and [m for m in wanted if fold(m) not in elsewhere], at)
    return runs


def draw_curves(
    whole: dict[str, xr.Dataset],
    variable: str,
    y_label: str,
    methods: Sequence[str] | None,
    x: str | None,
    at: Mapping[str, Any] | None,
    ax: Axes | None,
) -> Axes:
    runs, axes = _selected(whole, methods, at), axes_or_new(ax)
    first = next(iter(runs.values()))
    along = dimension(first, x) if x else natural_axis(first)
    labels = (label for run in runs.values() for label in labels_of(run))
    styles = method_styles(labels, *whole.values())
    families, omitted = split_into_families(runs, along)
    title, unit, _ = quantity(first, along)
    positions = set_up_x_axis(axes, [family for _, family in families], along)
    names = {label: display_name(label, *runs.values()) for label in styles}
    # One method leaves the colours free for the sets of curves.
    looks = method_styles(name for name, _ in families) if variable == "nmse" else {}
    legend: dict[str, Entry] = {}
    for (name, family), xs, dashes in zip(families, positions, DASHES, strict=False):
        mean, ci95 = (part.transpose("method", along) for part in mean_and_ci95(family[variable]))
        for label, ys, half in zip(labels_of(family), mean.values, ci95.values, strict=True):
            text = name if looks else ", ".join(filter(None, (names[label], name)))
            band = _on_the_axis(variable, np.array([ys, ys - half, ys + half]))
            if np.isnan(band[0]).all():
                cause = "it has no numbers" if np.isnan(ys).all() else "it is too small to show"
                note(f"{text} has no curve: {cause}")
                continue
            style = looks.get(name) or styles[label]
            line = _draw(axes, xs, band, line_label(text or label), style | {"linestyle": dashes})
            if not looks:
                legend[label] = Entry(Line2D([], [], **style), names[label], label)
            elif name:
                legend[name] = Entry(line, name)
    entries = list(legend.values())
    if len(families) > 1 and not looks:
        width = next(iter(styles.values()))["linewidth"]
        entries += [
            Entry(Line2D([], [], color="0.45", linestyle=dashes, linewidth=width), name)
            for (name, _), dashes in zip(families, DASHES, strict=False)
        ]
    if variable == "bit_error_rate":
        shown = np.concatenate([[0.5], *(np.ravel(line.get_ydata()) for line in axes.lines)])
        axes.set(yscale="log", ylim=(max(np.nanmin(shown) / 2, LOWEST_ERROR_RATE), 1))
    elif variable != "gap" and variable != "nmse" and axes.get_ylim()[0] < 0:
        axes.set_ylim(bottom=0)
    single = [name for name in free_dimensions(first) if name != along and first.sizes[name] == 1]
    # Overlaid runs may differ in anything, so a title could only mislead.
    heading = title_of(first.squeeze(single)) if len(runs) == 1 else ""
    if omitted:
        heading += f" ({len(families)} of {len(families) + omitted} sets of curves shown)"
    return finish(axes, f"{title} ({unit})" if unit else title, y_label, heading, entries)


def _on_the_axis(variable: str, band: np.ndarray) -> np.ndarray:
    """Return a mean and its lower and upper bounds as they are drawn."""
    if variable == "nmse":
        return in_decibels(np.maximum(band, band[0] / 10))
    if variable == "bit_error_rate":
        band = np.maximum(band, np.maximum(band[0] / 10, 1e-300))
        return band if (band[0] >= LOWEST_ERROR_RATE).any() else band * np.nan
    return band if variable == "gap" else np.maximum(band, 0)


def _draw(
    axes: Axes, xs: np.ndarray, band: np.ndarray, label: str, style: dict[str, Any]
) -> Line2D:
    order, colour = np.argsort(xs), style["color"]
    xs, (mean, low, high) = xs[order], band[:, order]
    (line,) = axes.plot(xs, mean, markevery=max(1, len(xs) // 10), label=label, **style)
    name = f"{BAND}-{len(axes.lines)}"
    if len(xs) == 1:
        axes.vlines(xs, low, high, color=colour, linewidth=style["linewidth"], gid=name)
    else:
        axes.fill_between(
            xs, low, high, color=colour, alpha=0.18, linewidth=0, zorder=0.9, gid=name
        )
    return line
