"""The curves of a figure as numbers, for the export."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._errors import InputError
from .._spellings import fold
from .._statistics import mean_and_ci95
from ..metrics.metric import Metric
from ..results.curves import Curves
from ..results.selection import dimension, find_label, free_dimensions, labels_of, one_point, select
from ._runs import runs_with
from ._style import display_name
from ._x_axis import metric_on_x_axis, natural_axis


def curve_table(
    results: xr.Dataset,
    metric: Metric,
    x: str | None,
    at: Mapping[str, Any],
    along: str | None = None,
) -> Curves:
    """Return the means along a key. If ``x`` is a metric, its columns come before this one's."""
    if not (x_metric := metric_on_x_axis({"": results}, x, along)):
        return _along_key(results, metric, x, at)
    along = along or natural_axis(select(results, None, at))
    both = [_along_key(results, each, along, at) for each in (x_metric, metric)]
    labels = [
        label if is_shared else f"{label} {each.quantity}"
        for each, is_shared in zip(both, (x_metric.of_estimate, metric.of_estimate), strict=True)
        for label in each.labels
    ]
    means = np.hstack([each.means for each in both])
    ci95 = np.hstack([np.asarray(each.ci95) for each in both])
    return both[0]._replace(quantity="means", labels=labels, means=means, ci95=ci95)


def _along_key(results: xr.Dataset, metric: Metric, x: str | None, at: Mapping[str, Any]) -> Curves:
    variable = metric.name
    run = select(runs_with({"": results}, metric, x)[""], None, at)
    along = dimension(run, x) if x else natural_axis(run)
    others = [name for name in free_dimensions(run) if name != along]
    shown = {name: name for name in (along, *others)}
    if "tx_power_dbm" in run.coords:
        shown["snr_db"] = "tx_power_dbm"
    samples = metric.samples(run)
    names = labels_of(run)
    if "method" not in samples.dims:
        samples = samples.expand_dims("method")
        names = [variable]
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


def distribution_table(results: xr.Dataset, variable: str, at: Mapping[str, Any]) -> Curves:
    """Return each method's sorted rates at one point, beside their cumulative share."""
    if variable not in results:
        raise InputError(f"these results hold no {variable}")
    point = one_point(select(results, None, at))
    samples = [own.to_numpy().ravel() for own in point[variable].transpose("method", ...)]
    samples = [np.sort(own[~np.isnan(own)]) for own in samples]
    count = max(map(len, samples))
    ranks = np.arange(1, count + 1)
    # A method that failed now and then has fewer samples, and repeats some.
    columns = [
        own[-(-ranks * len(own) // count) - 1] if len(own) else ranks * np.nan for own in samples
    ]
    return Curves("cdf", ranks / count, variable, labels_of(point), np.transpose(columns), None)


def relabelled(
    results: xr.Dataset, labels: Mapping[str, str], of_figure: Mapping[str, str]
) -> xr.Dataset:
    """Give methods new labels, by their old ones. Those ``of_figure`` may name other curves too."""
    new = {
        label: text
        for old, text in of_figure.items()
        for label in labels_of(results)
        if fold(old) in (fold(label), fold(display_name(label, results)))
    }
    new |= {find_label(results, old): text for old, text in labels.items()}
    names = np.array([new.get(label, label) for label in labels_of(results)], object)
    if len(set(names)) < len(names):
        raise InputError(f"two curves would have one label: {', '.join(names)}")
    return results.assign_coords(method=names)
