"""The table of a run as an xarray Dataset, and back."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array
from ..precoding.registry import find_method
from ..scenario.plan import Plan
from ..scenario.sections.power_model import PowerModel
from .files import FORMAT_VERSION, level_dimension, swept_dimensions
from .identity import Identity
from .label_selection import with_labels
from .table import COLUMNS, Table

if TYPE_CHECKING:
    import xarray as xr

_UNITS = {
    "spectral_efficiency": "bit/s/Hz",
    "user_rate": "bit/s/Hz",
    "energy_efficiency": "bit/s/Hz/W",
    "power_consumption": "W",
    "design_time": "s",
    "snr_db": "dB",
    "tx_power_dbm": "dBm",
}


def to_dataset(
    plan: Plan, table: Table, identity: Identity, versions: dict[str, str]
) -> "xr.Dataset":
    import xarray as xr

    swept, first = plan.coordinates, plan.points[0]
    levels = np.array([point.levels for point in plan.points]).T
    # A sweep of the noise or the bandwidth gives each point its own SNRs.
    level = "snr_db" if (levels == levels[:, :1]).all() else "tx_power_dbm"

    def variable(axes: tuple[str, ...], values: Array) -> tuple[list[str], Array]:
        dimensions = [level if axis == "level" else axis for axis in axes[:-1]]
        return [*dimensions, *swept], values.reshape(
            (*values.shape[:-1], *map(len, swept.values()))
        )

    coordinates: dict[str, Any] = {
        "method": np.array(table.labels, object),
        "snr_db": levels[:, 0] if level == "snr_db" else variable(("level", "point"), levels),
        "realization": np.arange(table.n_realizations),
        **swept,
        **plan.following_coordinates,
    }
    if first.link_budget:
        coordinates["tx_power_dbm"] = level, np.array(first.link_budget.tx_power_dbm)
    if plan.most_users:
        coordinates["user"] = np.arange(plan.most_users)
    gains = table.columns["channel_gain"]
    columns = {name: (COLUMNS[name][0], values) for name, values in table.columns.items()} | {
        "power_consumption": (("method", "level", "point"), _consumption(plan)),
        "normalize": (("point",), np.array([point.normalize for point in plan.points], object)),
        "mean_gain": (("point",), np.nanmean(gains, axis=0)),
        "blocked": (("point",), (gains == 0).sum(axis=0)),
    }
    dataset = xr.Dataset({name: variable(*column) for name, column in columns.items()}, coordinates)
    dataset["energy_efficiency"] = dataset["spectral_efficiency"] / dataset["power_consumption"]
    dataset.coords["algorithm"] = "method", np.array([e.method for e in first.methods], object)
    for name in _UNITS.keys() & dataset.variables.keys():
        dataset[name].attrs["units"] = _UNITS[name]
    dataset.attrs = {
        "format_version": FORMAT_VERSION,
        "name": first.name,
        "scenario": json.dumps(plan.resolved()),
        "identity": json.dumps(identity),
        "versions": json.dumps(versions),
        "rounded": json.dumps(_rounded(plan)),
    }
    return with_labels(dataset)


def to_table(dataset: "xr.Dataset") -> Table:
    swept, columns = swept_dimensions(dataset), {}
    for name, (axes, dtype, _) in COLUMNS.items():
        if name not in dataset:
            continue
        leading = [level_dimension(dataset) if axis == "level" else axis for axis in axes[:-1]]
        values = dataset[name].transpose(*leading, *swept).to_numpy()
        columns[name] = values.reshape((*values.shape[: len(leading)], -1)).astype(dtype)
    labels = [str(label) for label in dataset["method"].to_numpy()]
    return Table(labels, list(range(columns["error"].shape[1])), 0, columns)


def _rounded(plan: Plan) -> list[str]:
    """Return the labels of the methods whose phases are only rounded to the grid."""
    return [
        label
        for index, label in enumerate(plan.labels)
        if find_method(plan.points[0].methods[index].method).rounds
        and any(point.limit(point.methods[index], "phase_bits") for point in plan.points)
    ]


def rounded_labels(dataset: "xr.Dataset") -> list[str]:
    return json.loads(dataset.attrs.get("rounded", "[]"))


def _consumption(plan: Plan) -> Array:
    watts, usual = [], PowerModel()
    for point in plan.points:
        model, radiated = point.power_model or usual, point.radiated_w
        recipes = map(point.recipe, point.methods)
        watts.append(
            [
                model.consumption(recipe.tx, recipe.rx, radiated, point.users or 1)
                for recipe in recipes
            ]
        )
    return np.moveaxis(np.array(watts), 0, -1)
