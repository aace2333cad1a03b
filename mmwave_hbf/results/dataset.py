"""The table of a run as an xarray Dataset, and back."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array
from ..metrics.radiated_power import RADIATED_POWER
from ..metrics.registry import apart_from, described, metrics_in
from ..precoding.registry import find_method
from ..scenario.plan import Plan
from ..scenario.sections.power_model import PowerModel
from .files import FORMAT_VERSION, snr_dimension, swept_dimensions
from .identity import Identity
from .label_selection import with_labels
from .table import DIAGNOSTICS, Table, column_of, metric_columns, with_failures_at_each_snr

if TYPE_CHECKING:
    import xarray as xr

_UNITS = {
    "power_consumption": "W",
    "design_time": "s",
    "time_s": "s",
    "snr_db": "dB",
    "tx_power_dbm": "dBm",
}


def to_dataset(
    plan: Plan, table: Table, identity: Identity, versions: dict[str, str]
) -> "xr.Dataset":
    import xarray as xr

    swept = plan.coordinates
    first = plan.points[0]
    snr_db = np.array([point.snr_values for point in plan.points]).T
    # A sweep of the noise or the bandwidth gives each point its own SNRs.
    snr_name = "snr_db" if (snr_db == snr_db[:, :1]).all() else "tx_power_dbm"

    def variable(axes: tuple[str, ...], values: Array) -> tuple[list[str], Array]:
        dimensions = [snr_name if axis == "snr" else axis for axis in axes[:-1]]
        return [*dimensions, *swept], values.reshape(
            (*values.shape[:-1], *map(len, swept.values()))
        )

    coordinates: dict[str, Any] = {
        "method": np.array(table.labels, object),
        "snr_db": snr_db[:, 0] if snr_name == "snr_db" else variable(("snr", "point"), snr_db),
        "realization": np.arange(table.n_realizations),
        "algorithm": ("method", np.array([entry.method for entry in first.methods], object)),
        **swept,
        **plan.following_coordinates,
    }
    if first.link_budget:
        coordinates["tx_power_dbm"] = snr_name, np.array(first.link_budget.tx_power_dbm)
    if plan.most_users:
        coordinates["user"] = np.arange(plan.most_users)
    if plan.most_slots:
        coordinates["slot"] = np.arange(plan.most_slots)
        if len(lengths := {point.mobility.slot_s for point in plan.points if point.mobility}) == 1:
            coordinates["time_s"] = "slot", lengths.pop() * coordinates["slot"]
    if any(metric.per_subcarrier for metric in plan.metrics):
        coordinates["subcarrier"] = np.arange(plan.most_subcarriers)
    gains = table.columns["channel_gain"]
    columns = {
        name.partition(".")[0]: (column_of(name, values).axes, values)
        for name, values in _joined(plan, table).items()
    }
    columns |= {
        "failed": (
            ("method", "realization", "point"),
            np.asarray(table.columns["failed_at_snr"].any(axis=1)),
        ),
        "power_consumption": (("method", "snr", "point"), _consumption(plan, table)),
        "normalize": (("point",), np.array([point.normalize for point in plan.points], object)),
        "mean_gain": (("point",), np.nanmean(gains, axis=0)),
        "blocked": (("point",), (gains == 0).sum(axis=0)),
    }
    if any(metric.per_hertz for metric in plan.metrics):
        widths = [point.bandwidth_hz or np.nan for point in plan.points]
        columns["bandwidth_hz"] = ("point",), np.array(widths)
    dataset = xr.Dataset({name: variable(*column) for name, column in columns.items()}, coordinates)
    for metric in plan.metrics:
        if metric.of_results:
            dataset[metric.name] = metric.of_results(dataset)
        if metric.unit:
            dataset[metric.name].attrs["units"] = metric.unit
    for name in _UNITS.keys() & dataset.variables.keys():
        dataset[name].attrs["units"] = _UNITS[name]
    dataset.attrs = {
        "format_version": FORMAT_VERSION,
        "name": first.name,
        "scenario": json.dumps(plan.resolved()),
        "identity": json.dumps(identity),
        "versions": json.dumps(versions),
        "metrics": described(plan.metrics),
        "rounded": json.dumps(_rounded(plan)),
        "scaled_down": json.dumps(_scaled_down(plan)),
        "digital_receivers": json.dumps(_digital_receivers(plan)),
    }
    return with_labels(dataset)


def _joined(plan: Plan, table: Table) -> dict[str, Array]:
    """Return the columns, with one for each listed metric: per user if it ever was so."""
    columns = dict(table.columns)
    for metric in plan.metrics:
        if metric.may_be_per_user and not np.isnan(each := columns.pop(metric.users_column)).all():
            is_filled = np.isnan(each) & ~np.isnan(columns["user_rate"])
            columns[metric.name] = np.where(is_filled, columns[metric.name][..., None, :], each)
    return columns


def to_table(dataset: "xr.Dataset") -> Table:
    swept = swept_dimensions(dataset)
    columns = {}
    for name, (axes, dtype, _) in (metric_columns(metrics_in(dataset)) | DIAGNOSTICS).items():
        if name == "failed_at_snr" and name not in dataset:
            continue
        variable = dataset[name.partition(".")[0]]
        if ("user" in axes) != ("user" in variable.dims):  # the other shape of a plug-in's metric
            continue
        leading = [snr_dimension(dataset) if axis == "snr" else axis for axis in axes[:-1]]
        values = variable.transpose(*leading, *swept).to_numpy()
        columns[name] = values.reshape((*values.shape[: len(leading)], -1)).astype(dtype)
    labels = [str(label) for label in dataset["method"].to_numpy()]
    return Table(
        labels, list(range(columns["error"].shape[1])), 0, with_failures_at_each_snr(columns)
    )


def _rounded(plan: Plan) -> list[str]:
    """Return the labels of the methods whose phases are only rounded to the grid."""
    return [
        label
        for index, label in enumerate(plan.labels)
        if find_method(plan.points[0].methods[index].method).rounds
        and any(point.limit(point.methods[index], "phase_bits") for point in plan.points)
    ]


def _scaled_down(plan: Plan) -> list[str]:
    """Return the labels of the methods that design for a wider power constraint than theirs."""
    return [
        label
        for index, label in enumerate(plan.labels)
        if any(point.configured(point.methods[index]).is_scaled_down for point in plan.points)
    ]


def _digital_receivers(plan: Plan) -> list[str]:
    """Return the labels of users' methods that make the scenario's hybrid receiver digital."""
    methods = (find_method(entry.method) for entry in plan.points[0].methods)
    return [
        label
        for label, method in zip(plan.labels, methods, strict=True)
        if not (method.is_built_in or method.is_hybrid_at("rx"))
        and any(point.chains(point.rx) for point in plan.points)
    ]


def marks_of(label: str, dataset: "xr.Dataset") -> list[str]:
    """Return which of "rounded", "scaled_down" and "digital_receivers" hold for a method."""
    marks = ("rounded", "scaled_down", "digital_receivers")
    return [mark for mark in marks if label in json.loads(dataset.attrs.get(mark, "[]"))]


def _consumption(plan: Plan, table: Table) -> Array:
    """Return the watts (method, snr, point). A user that is not selected consumes nothing."""
    watts = np.zeros(table.columns["spectral_efficiency"][:, :, 0].shape)
    usual = PowerModel()
    shares = np.ones(watts.shape)
    if (sent := table.columns.get(apart_from(plan.metrics, RADIATED_POWER).name)) is not None:
        n_sent = np.count_nonzero(~np.isnan(sent), axis=2)
        np.divide(np.nansum(sent, axis=2), n_sent, out=shares, where=n_sent > 0)
    for place, point in enumerate(plan.points):
        model = point.power_model or usual
        for method, entry in enumerate(point.methods):
            n_users: Any = point.users or 1
            if point.selects(entry):
                served = table.columns["served"][method, ..., place]
                n_designs = np.count_nonzero(~np.isnan(served[..., 0]), axis=1)
                n_users = np.nansum(served, axis=(1, 2)) / np.maximum(n_designs, 1)
            counts = (n_users, 1) if point.topology == "uplink" else (1, n_users)
            ends = point.configured(entry)
            radiated_w = point.radiated_w * shares[method, :, place]
            pairs = [(ends.tx, ends.rx)]
            if point.user_antennas:  # each user's own hardware counts, as their mean
                user = ends.tx if point.topology == "uplink" else ends.rx
                own = (replace(user, n_antennas=count) for count in point.user_antennas)
                pairs = [(end, ends.rx) if user is ends.tx else (ends.tx, end) for end in own]
            each = [model.consumption(*pair, radiated_w, *counts) for pair in pairs]
            watts[method, :, place] = np.mean(each, axis=0)
    return watts
