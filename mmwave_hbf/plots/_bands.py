"""A metric's means and their 95% bounds, on the scale of its axis."""

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._statistics import in_decibels, mean_and_ci95
from ..metrics.metric import Metric, Scale

LOWEST_ON_LOG_AXIS = 1e-9


def bands(metric: Metric, family: xr.Dataset, along: str) -> np.ndarray:
    """Return each method's mean and its lower and upper bound, (methods, 3, points)."""
    samples = metric.samples(family).broadcast_like(family["spectral_efficiency"])
    mean, ci95 = mean_and_ci95(samples)
    mean_values = mean.transpose("method", along).to_numpy()
    half_width = ci95.transpose("method", along).to_numpy()
    return np.stack([mean_values, mean_values - half_width, mean_values + half_width], axis=1)


def on_scale(band: np.ndarray, scale: Scale) -> np.ndarray:
    """Return a mean and its bounds, (3, points), as they are drawn."""
    if scale == "decibel":
        return in_decibels(np.maximum(band, band[0] / 10))
    if scale == "error_rate":
        band = np.maximum(band, np.maximum(band[0] / 10, 1e-300))
        return band if (band[0] >= LOWEST_ON_LOG_AXIS).any() else band * np.nan
    if scale == "log":
        return np.where(band[0] > 0, np.maximum(band, band[0] / 10), np.nan)
    return np.maximum(band, 0) if scale == "non_negative" else band


def set_scale(axes: Axes, axis: Literal["x", "y"], scale: Scale) -> None:
    limits = {}
    if scale == "error_rate":
        drawn = (line.get_data()[axis == "y"] for line in axes.lines)
        shown = np.concatenate([[0.5], *map(np.ravel, drawn)])
        bottom = max(np.nanmin(shown) / 2, LOWEST_ON_LOG_AXIS)
        limits[f"{axis}lim"] = (bottom, max(1, np.nanmax(shown)))
    if scale in ("log", "error_rate"):
        axes.set(**{f"{axis}scale": "log"}, **limits)
    elif scale == "non_negative" and (axes.get_xlim(), axes.get_ylim())[axis == "y"][0] < 0:
        axes.set(**{f"{axis}lim": (0, None)})
