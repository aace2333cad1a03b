"""Means against the SNR or a swept key, with 95% confidence bands."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from .._errors import InputError
from .._spellings import fold
from ..results.statistics import mean_and_ci95
from ._selection import describe, dimension, free_dimensions, labels_of, quantity, select, title_of
from ._style import DASHES, as_text, axes_or_new, display_name, finish, method_styles, rate_label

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
    runs = _selected_runs(results, methods, at)
    return draw_curves(runs, "spectral_efficiency", rate_label(*runs.values()), x, ax)


def energy_efficiency(
    results: Runs,
    *,
    methods: Sequence[str] | None = None,
    x: str | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's rate per watt, as `spectral_efficiency` draws the rate."""
    runs = _selected_runs(results, methods, at)
    return draw_curves(runs, "energy_efficiency", "Energy efficiency (bit/s/Hz/W)", x, ax)


def _selected_runs(
    results: Runs, methods: Sequence[str] | None, at: Mapping[str, Any] | None
) -> dict[str, xr.Dataset]:
    if isinstance(results, xr.Dataset):
        return {"": select(results, methods, at)}
    if isinstance(results, Mapping):
        named: dict[str, Any] = {str(name): run for name, run in results.items()}
    else:
        names = [str(run.attrs.get("name")) for run in results]
        if len(set(names)) < len(names):
            names = [f"{name} ({i})" for i, name in enumerate(names, start=1)]
        named = dict(zip(names, results, strict=True))
    if not named:
        raise InputError("there are no results to draw")
    # A method need only be in one of the runs.
    runs, everywhere = {}, {fold(label) for run in named.values() for label in labels_of(run)}
    for name, run in named.items():
        elsewhere = everywhere - set(map(fold, labels_of(run)))
        runs[name] = select(run, methods and [m for m in methods if fold(m) not in elsewhere], at)
    return runs


def draw_curves(
    runs: dict[str, xr.Dataset], variable: str, y_label: str, x: str | None, ax: Axes | None
) -> Axes:
    axes = axes_or_new(ax)
    first = next(iter(runs.values()))
    along = dimension(first, x) if x else _natural_axis(first)
    styles = method_styles(label for run in runs.values() for label in labels_of(run))
    families, omitted = _families(runs, along)
    title, unit, _ = quantity(first, along)
    positions = _positions(axes, [family for _, family in families], along)

    for (_, family), xs, dashes in zip(families, positions, DASHES, strict=False):
        order = np.argsort(xs)
        mean, ci95 = (part.transpose("method", along) for part in mean_and_ci95(family[variable]))
        for label, ys, half in zip(labels_of(family), mean.values, ci95.values, strict=True):
            style, (xo, yo, ho) = styles[label], (xs[order], ys[order], half[order])
            axes.plot(xo, yo, linestyle=dashes, markevery=max(1, len(xs) // 15), **style)
            if len(xs) == 1:
                axes.errorbar(xo, yo, np.nan_to_num(ho), color=style["color"], capsize=3)
            axes.fill_between(xo, yo - ho, yo + ho, color=style["color"], alpha=0.18, linewidth=0)

    legend = [
        (Line2D([], [], **style), display_name(label, *runs.values()))
        for label, style in styles.items()
    ]
    if len(families) > 1:
        legend += [
            (Line2D([], [], color="0.35", linestyle=dashes), name)
            for (name, _), dashes in zip(families, DASHES, strict=False)
        ]
    single = [name for name in free_dimensions(first) if name != along and first.sizes[name] == 1]
    # Overlaid runs may differ in anything, so a title could only mislead.
    heading = title_of(first.squeeze(single)) if len(runs) == 1 else ""
    if omitted:
        heading += f" ({len(families)} of {len(families) + omitted} sets of curves shown)"
    return finish(axes, f"{title} ({unit})" if unit else title, y_label, heading, legend)


def _natural_axis(results: xr.Dataset) -> str:
    names = free_dimensions(results)
    if not names:
        raise InputError("every key is fixed, so none is left for the x axis")
    return next((name for name in names if results.sizes[name] > 1), names[0])


def _families(runs: dict[str, xr.Dataset], along: str) -> tuple[list[tuple[str, xr.Dataset]], int]:
    """Split the runs into sets of curves that each get one dash pattern; count those left out."""
    families, omitted = [], 0
    if len(runs) > len(DASHES):
        raise InputError(f"{len(runs)} runs are too many to tell apart; give at most {len(DASHES)}")
    for name, run in runs.items():
        first = next(iter(runs.values()))
        if along not in run.dims or quantity(run, along)[0] != quantity(first, along)[0]:
            raise InputError(f"the run {name!r} does not share the x axis {along}")
        others = [other for other in free_dimensions(run) if other != along]
        sizes = [run.sizes[other] for other in others]
        total = math.prod(sizes)
        shown = np.linspace(0, total - 1, min(total, len(DASHES) // len(runs))).round().astype(int)
        omitted += total - len(shown)
        varying = [other for other in others if run.sizes[other] > 1]
        for flat in shown:
            family = run.isel(dict(zip(others, np.unravel_index(flat, sizes), strict=True)))
            families.append(
                (", ".join([name] * (len(runs) > 1) + describe(family, varying)), family)
            )
    return families, omitted


def _positions(axes: Axes, families: list[xr.Dataset], along: str) -> list[np.ndarray]:
    """Set up the x axis, and return where each family's points lie on it."""
    # The first family's unit prefix must serve all of them.
    shown = quantity(families[0], along)[2]
    raw = [quantity(family, along, scaled=False)[2] for family in families]
    if any(values.dtype.kind not in "if" for values in raw):
        names = list(dict.fromkeys(str(value) for values in raw for value in values))
        tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 60 else {}
        axes.set_xticks(range(len(names)), [as_text(name) for name in names], **tilt)
        return [np.array([names.index(str(value)) for value in values]) for values in raw]
    scale = shown.max() / raw[0].max() if raw[0].max() else 1
    everything = np.unique(np.concatenate(raw)) * scale
    ratios = everything[1:] / everything[:-1] if everything[0] > 0 else np.zeros(1)
    if len(everything) > 3 and ratios.min() >= 1.5 and not along.endswith(("_db", "_dbm")):
        axes.set_xscale("log")
        axes.set_xticks(everything, [f"{value:g}" for value in everything])
        axes.xaxis.set_minor_locator(NullLocator())
    elif raw[0].dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return [values * scale for values in raw]
