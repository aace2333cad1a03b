"""The numbers of a run, or of a part of one."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..metrics.metric import Metric
from ..metrics.rate import SLOT_RATE
from ..scenario.plan import Plan


class Column(NamedTuple):
    axes: tuple[str, ...]
    dtype: Any = float
    unset: Any = np.nan  # the value until it is computed


_DESIGN = ("method", "snr", "realization", "point")
_OF_EACH_USER = ("method", "snr", "realization", "user", "point")
_OF_EACH_SLOT = ("method", "snr", "realization", "slot", "point")
_OF_EACH_SUBCARRIER = ("method", "snr", "realization", "subcarrier", "point")
_OF_ESTIMATE = ("snr", "realization", "point")
# Every run has these, besides a column for each of its metrics.
DIAGNOSTICS = {
    "residual": Column(_DESIGN),
    "iterations": Column(_DESIGN, np.int32, 0),
    "converged": Column(_DESIGN, bool, False),
    "design_time": Column(_DESIGN, np.float32),
    "failed_at_snr": Column(_DESIGN, bool, False),
    "channel_gain": Column(("realization", "point")),
    "dictionary": Column(("method", "point"), object, ""),
    "error": Column(("method", "point"), object, ""),
}
_METRIC_COLUMNS = {len(axes): Column(axes) for axes in (_DESIGN, _OF_EACH_USER, _OF_ESTIMATE)}


def column_of(name: str, values: Array) -> Column:
    """Return what a stored array is. A metric's number of axes tells its kind."""
    if name.lstrip("_") == SLOT_RATE.name and values.ndim == len(_OF_EACH_SLOT):
        return Column(_OF_EACH_SLOT)
    if name.endswith(".subcarriers"):
        return Column(_OF_EACH_SUBCARRIER)
    return DIAGNOSTICS.get(name) or _METRIC_COLUMNS[values.ndim]


def with_failures_at_each_snr(stored: dict[str, Array]) -> dict[str, Array]:
    """Return a file's columns as a table holds them.

    Before 1.3, a failure at one SNR took the realization's other SNRs with it. Such realizations
    count as not yet computed.
    """
    columns = {name: values for name, values in stored.items() if name != "failed"}
    if "failed_at_snr" not in columns:
        columns["failed_at_snr"] = np.zeros(columns["spectral_efficiency"].shape, bool)
        columns["error"] = np.full(columns["error"].shape, "", object)
    return columns


def metric_columns(metrics: Iterable[Metric]) -> dict[str, Column]:
    """Return the columns of the metrics that workers compute."""
    columns = {}
    for metric in metrics:
        if metric.of_estimate:
            columns[metric.name] = Column(_OF_ESTIMATE)
        elif metric.may_be_per_user:
            columns[metric.name] = Column(_DESIGN)
            columns[metric.users_column] = Column(_OF_EACH_USER)
        elif metric.per_subcarrier:
            columns[metric.subcarriers_column] = Column(_OF_EACH_SUBCARRIER)
        elif metric.per_slot:
            columns[metric.name] = Column(_OF_EACH_SLOT)
        elif metric.of_design:
            columns[metric.name] = Column(_OF_EACH_USER if metric.per_user else _DESIGN)
    return columns


class Shape(NamedTuple):
    """What all parts of a run have in common."""

    n_snrs: int
    inner_sizes: dict[str, int]  # the most users, slots and subcarriers
    columns: dict[str, Column]

    @classmethod
    def of(cls, plan: Plan) -> "Shape":
        columns = metric_columns(plan.metrics) | DIAGNOSTICS
        sizes = {"user": plan.most_users, "slot": plan.most_slots}
        sizes["subcarrier"] = plan.most_subcarriers
        return cls(len(plan.points[0].snr_values), sizes, columns)


@dataclass
class Table:
    """Results for some methods and points, over the realizations from ``start`` on."""

    labels: list[str]
    points: list[int]
    start: int
    columns: dict[str, Array]
    # (rank, streams) of each channel that was drawn. It serves a warning, and is not stored.
    ranks: list[tuple[int, int]] = field(default_factory=list)
    # With store_designs, those that a task made, by their settings. They have files of their own.
    designs: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def blank(cls, labels: list[str], points: list[int], span: range, shape: Shape) -> "Table":
        sizes = dict(zip(_DESIGN, (len(labels), shape.n_snrs, len(span), len(points)), strict=True))
        sizes |= shape.inner_sizes
        columns = {
            name: np.full([sizes[axis] for axis in axes], unset, dtype)
            for name, (axes, dtype, unset) in shape.columns.items()
        }
        return cls(labels, points, span.start, columns)

    @property
    def n_realizations(self) -> int:
        return len(self.columns["channel_gain"])

    @property
    def n_designs(self) -> int:
        return int(self.known().any(axis=1).sum())

    def known(self, span: slice = slice(None)) -> Array:
        """Return which (method, snr, realization, point) have a rate, or a recorded failure."""
        rates = self.columns["spectral_efficiency"][:, :, span]
        return ~np.isnan(rates) | self.columns["failed_at_snr"][:, :, span]

    def done(self, span: slice = slice(None)) -> Array:
        """Return which (method, realization, point) are known at all SNRs."""
        return np.asarray(self.known(span).all(axis=1))

    def insert(self, part: "Table") -> None:
        """Copy ``part`` into this table of a whole run."""
        places: dict[str, Any] = {
            "method": [self.labels.index(label) for label in part.labels],
            "realization": range(part.start, part.start + part.n_realizations),
            "point": part.points,
        }
        self.ranks += part.ranks
        # Parts arrive in any order, so the two text columns must not depend on it.
        for row, column in np.argwhere(part.columns["error"] != ""):
            at = places["method"][row], places["point"][column]
            if not self.columns["failed_at_snr"][at[0], :, : part.start, at[1]].any():
                self.columns["error"][at] = part.columns["error"][row, column]
        # A part may have left out the cells that were known, or computed them again on its way.
        span = slice(part.start, part.start + part.n_realizations)
        is_new = part.known() & ~self.known(span)[places["method"]][..., part.points]
        for name, values in part.columns.items():
            axes = column_of(name, values).axes
            lengths = zip(axes, values.shape, strict=True)
            index = np.ix_(*(places.get(axis, range(length)) for axis, length in lengths))
            column = self.columns[name]
            if name == "dictionary":
                column[index] = np.maximum(column[index], values)
            elif "snr" in axes:
                new = is_new[..., None, :] if len(axes) > len(_DESIGN) else is_new
                new = new if "method" in axes else ~np.isnan(values)
                column[index] = np.where(new, values, column[index])
            elif name != "error":
                column[index] = np.where(np.isnan(values), column[index], values)

    def copy_cells(self, method: int, rows: slice, source: int, target: int) -> None:
        """Give a method at one point the results of some realizations at another."""
        for name, values in self.columns.items():
            if (axes := column_of(name, values).axes)[0] == "method":
                own = values[method, :, rows] if "realization" in axes else values[method]
                own[..., target] = own[..., source]

    def forget(self, axis: str, first: int, point: int) -> None:
        """Unset one point's cells from the place ``first`` of an axis on."""
        for name, values in self.columns.items():
            axes, _, unset = column_of(name, values)
            if axis in axes:
                values[..., point].swapaxes(0, axes.index(axis))[first:] = unset

    def head(self, count: int) -> "Table":
        columns = {}
        for name, values in self.columns.items():
            axes = column_of(name, values).axes
            columns[name] = values[
                tuple(slice(count if a == "realization" else None) for a in axes)
            ]
        columns["error"] = np.where(columns["failed_at_snr"].any(axis=(1, 2)), columns["error"], "")
        return Table(self.labels, self.points, self.start, columns)
