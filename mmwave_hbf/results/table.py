"""The numbers of a run, or of a part of one."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..scenario.plan import Plan

_DESIGN = ("method", "level", "realization", "point")
# name: (axes, dtype, the value until it is computed)
COLUMNS: dict[str, tuple[tuple[str, ...], Any, Any]] = {
    "spectral_efficiency": (_DESIGN, float, np.nan),
    "residual": (_DESIGN, float, np.nan),
    "iterations": (_DESIGN, np.int32, 0),
    "converged": (_DESIGN, bool, False),
    "design_time": (_DESIGN, np.float32, np.nan),
    "failed": (("method", "realization", "point"), bool, False),
    "channel_gain": (("realization", "point"), float, np.nan),
    "dictionary": (("method", "point"), object, ""),
    "error": (("method", "point"), object, ""),
    "user_rate": (("method", "level", "realization", "user", "point"), float, np.nan),
    "bit_error_rate": (_DESIGN, float, np.nan),
    "nmse": (("level", "realization", "point"), float, np.nan),
}
# These exist only in the runs that have something to put in them.
OPTIONAL = {"user_rate", "bit_error_rate", "nmse"}


class Shape(NamedTuple):
    """What all parts of a run have in common."""

    n_levels: int
    n_users: int
    optional: frozenset[str]

    @classmethod
    def of(cls, plan: Plan) -> "Shape":
        wanted = {
            "user_rate": plan.most_users > 0,
            "bit_error_rate": any(point.modulation for point in plan.points),
            "nmse": any(point.csi for point in plan.points),
        }
        return cls(
            len(plan.points[0].levels), plan.most_users, frozenset(filter(wanted.get, wanted))
        )


@dataclass
class Table:
    """Results for some methods and points, over the realizations from ``start`` on."""

    labels: list[str]
    points: list[int]
    start: int
    columns: dict[str, Array]
    # (rank, streams) of each channel that was drawn. It serves a warning, and is not stored.
    ranks: list[tuple[int, int]] = field(default_factory=list)

    @classmethod
    def blank(cls, labels: list[str], points: list[int], span: range, shape: Shape) -> "Table":
        sizes = dict(
            zip(_DESIGN, (len(labels), shape.n_levels, len(span), len(points)), strict=True)
        )
        sizes["user"] = shape.n_users
        columns = {
            name: np.full([sizes[axis] for axis in axes], unset, dtype)
            for name, (axes, dtype, unset) in COLUMNS.items()
            if name not in OPTIONAL - shape.optional
        }
        return cls(labels, points, span.start, columns)

    @property
    def n_realizations(self) -> int:
        return len(self.columns["channel_gain"])

    def done(self, span: slice = slice(None)) -> Array:
        """Return which (method, realization, point) have all their rates, or a recorded failure."""
        rates = self.columns["spectral_efficiency"][:, :, span]
        return ~np.isnan(rates).any(axis=1) | self.columns["failed"][:, span]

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
            if not self.columns["failed"][at[0], : part.start, at[1]].any():
                self.columns["error"][at] = part.columns["error"][row, column]
        # A part may have left out the SNRs that were known.
        is_new = ~np.isnan(part.columns["spectral_efficiency"]) | part.columns["failed"][:, None]
        for name, values in part.columns.items():
            axes = COLUMNS[name][0]
            lengths = zip(axes, values.shape, strict=True)
            index = np.ix_(*(places.get(axis, range(length)) for axis, length in lengths))
            column = self.columns[name]
            if name == "dictionary":
                column[index] = np.maximum(column[index], values)
            elif "level" in axes:
                new = is_new[..., None, :] if "user" in axes else is_new
                new = new if "method" in axes else ~np.isnan(values)
                column[index] = np.where(new, values, column[index])
            elif name != "error":
                column[index] = values

    def head(self, count: int) -> "Table":
        columns = {
            name: self.columns[name][
                tuple(slice(count if axis == "realization" else None) for axis in axes)
            ]
            for name, (axes, _, _) in COLUMNS.items()
            if name in self.columns
        }
        columns["error"] = np.where(columns["failed"].any(axis=1), columns["error"], "")
        return Table(self.labels, self.points, self.start, columns)
