"""What runs along the x axis, and which keys are left for the dash patterns."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from .._errors import InputError
from ..metrics.metric import Metric
from ..metrics.registry import find_metric
from ..results.selection import free_dimensions
from ._names import describe, quantity
from ._style import DASHES
from ._text import as_text
from ._typography import Entry


def natural_axis(results: xr.Dataset) -> str:
    names = free_dimensions(results)
    if not names:
        raise InputError("every key is fixed, so none is left for the x axis")
    if inner := [name for name in ("slot", "subcarrier") if name in names]:
        return inner[0]
    return next((name for name in names if results.sizes[name] > 1), names[0])


def split_into_families(
    runs: dict[str, xr.Dataset], along: str
) -> tuple[list[tuple[str, xr.Dataset]], int]:
    """Split the runs into sets of curves that each get one dash pattern; count those left out."""
    families = []
    omitted = 0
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
            phrases = describe(family, varying)
            families.append((", ".join([name, *phrases] if len(runs) > 1 else phrases), family))
    return families, omitted


def set_up_x_axis(axes: Axes, families: list[xr.Dataset], along: str) -> list[np.ndarray]:
    """Set up the x axis, and return where each family's points lie on it."""
    # The first family's unit prefix must serve all of them.
    shown = quantity(families[0], along)[2]
    raw = [quantity(family, along, scaled=False)[2] for family in families]
    if any(values.dtype.kind not in "if" for values in raw):
        names = list(dict.fromkeys(str(value) for values in raw for value in values))
        tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 30 else {}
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


def family_legend(
    families: list[tuple[str, xr.Dataset]], styles: dict[str, dict[str, Any]]
) -> list[Entry]:
    """Return the legend's entries for the dash patterns, if there are several."""
    if len(families) == 1:
        return []
    width = next(iter(styles.values()))["linewidth"]
    return [
        Entry(Line2D([], [], color="0.45", linestyle=dashes, linewidth=width), name)
        for (name, _), dashes in zip(families, DASHES, strict=False)
    ]


def metric_on_x_axis(
    runs: dict[str, xr.Dataset], x: str | None, along: str | None
) -> Metric | None:
    """Return the metric that ``x`` names, or None if it names a key."""
    metric = find_metric(x, runs.values()) if x else None
    if along and not metric:
        raise InputError("along is for one metric against another; give a metric as x")
    return metric
