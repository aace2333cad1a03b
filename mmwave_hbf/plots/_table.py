"""The curves of a figure as numbers, for the export."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._errors import InputError
from ..results.curves import Curves
from ..results.statistics import mean_and_ci95
from ._selection import dimension, free_dimensions, labels_of, select
from ._x_axis import natural_axis


def curve_table(
    results: xr.Dataset,
    variable: str,
    methods: Sequence[str] | None,
    x: str | None,
    at: Mapping[str, Any],
) -> Curves:
    if variable not in results:
        raise InputError(f"these results hold no {variable}")
    run = select(results, methods, at)
    along = dimension(run, x) if x else natural_axis(run)
    others = [name for name in free_dimensions(run) if name != along]
    shown = {name: name for name in (along, *others)}
    if "tx_power_dbm" in run.coords:
        shown["snr_db"] = "tx_power_dbm"
    samples, names = run[variable], labels_of(run)
    if "method" not in samples.dims:
        samples, names = samples.expand_dims("method"), [variable]
    for name in (name for name in others if run.sizes[name] > 1):
        values = [
            f"{v:.12g}" if isinstance(v, float) else v for v in run[shown[name]].values.tolist()
        ]
        names = [f"{label} {shown[name]}={value}" for label in names for value in values]
    means, ci95 = (
        np.reshape(part.transpose(along, "method", *others).values, (-1, len(names)))
        for part in mean_and_ci95(samples)
    )
    return Curves(shown[along], run[shown[along]].to_numpy(), variable, names, means, ci95)
