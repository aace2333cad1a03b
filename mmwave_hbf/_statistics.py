"""Means over realizations, and their confidence intervals."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit

if TYPE_CHECKING:
    import xarray as xr


def half_width(squared_deviations: Any, count: Any) -> Any:
    """Return t·√(Σ(x − mean)²/(n·(n − 1))), half of Student's 95% interval; NaN for n < 2."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return stdtrit(count - 1, 0.975) * np.sqrt(squared_deviations / (count * (count - 1.0)))


def mean_and_ci95(samples: "xr.DataArray") -> tuple["xr.DataArray", "xr.DataArray"]:
    """Reduce over the realizations, leaving out those that failed."""
    count = samples.count("realization")
    mean = samples.sum("realization") / count.where(count > 0)
    return mean, half_width(((samples - mean) ** 2).sum("realization"), count)


def in_decibels(ratio: Any) -> Any:
    """Return 10·log10(ratio), and at least −300."""
    return 10 * np.log10(np.maximum(ratio, 1e-30))
