"""A metric, from which its result variable, summary column, figure and export all follow."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

import numpy as np

from .._statistics import in_decibels, mean_and_ci95
from .._types import BoolArray, ComplexArray, RealArray
from ..precoding.results import Link
from ..rates.streams import has_stream

if TYPE_CHECKING:
    import xarray as xr

Scale = Literal["linear", "non_negative", "log", "error_rate", "decibel"]
Better = Literal["higher", "lower"]


class RunSettings(Protocol):
    """The keys that metrics read. A scenario lists its metrics, so they cannot import it."""

    seed: int
    users: int | None
    tx: Any
    rx: Any
    channel: Any
    csi: Any
    modulation: Any
    sensing: Any
    methods: Any
    mobility: Any
    metrics: Any

    @property
    def setup(self) -> Any: ...

    @property
    def bandwidth_hz(self) -> float | None: ...

    @property
    def is_of_one_method(self) -> bool: ...

    def selects(self, entry: Any) -> bool: ...

    def limit(self, entry: Any, key: str) -> Any: ...


class Evaluation(NamedTuple):
    """One design on one channel, at the SNRs that it serves."""

    scenario: RunSettings
    realization: int
    link: Link
    snr_db: RealArray  # (n_snr,)
    # They give the design's rates, but may be smaller, or lie behind the converters.
    h: ComplexArray
    f: ComplexArray
    w: ComplexArray | None
    estimate: ComplexArray | None
    rates: RealArray  # (n_snr,), or (U, n_snr); less the share of the pilots
    channel: ComplexArray  # the true one, at the antennas
    csi: ComplexArray  # what the design was made from: that channel, or its estimate
    noise_covariance: ComplexArray | None = None  # at the antennas
    slot: int = 0
    data_share: float = 1.0  # of the time, which the pilots leave
    configured: Any = None  # the method, with its hardware

    @property
    def has_stream(self) -> BoolArray:
        """Which of each user's columns carry a stream, (U, Ns); one link is one user."""
        n_users = self.scenario.users or 1
        n_columns = self.f.shape[-1] // (n_users if self.f.ndim == 3 else 1)
        return has_stream(self.link.precoder.streams or n_columns, n_users, n_columns)


def always(anything: object) -> bool:
    return True


def never(anything: object) -> bool:
    return False


@dataclass(frozen=True, kw_only=True)
class Metric:
    """Give exactly one of ``of_design``, ``of_estimate`` and ``of_results``."""

    name: str  # of the result variable
    label: str  # of the figure's axis
    unit: str = ""
    kind: str = ""  # a short word for --kind, besides the name
    # It returns (n_snr,), or with ``per_user`` (n_snr, U).
    of_design: Callable[[Evaluation], RealArray] | None = None
    # It takes the estimate and the true channel, and is the same for all methods.
    of_estimate: Callable[[ComplexArray, ComplexArray], float] | None = None
    # It derives the variable from the others, and so needs no checkpoint.
    of_results: Callable[["xr.Dataset"], "xr.DataArray"] | None = None
    per_user: bool = False
    per_slot: bool = False  # it keeps each slot's value, where the others keep their mean
    # A plug-in's shape is known only from its values. It gets a column for each of the two.
    may_be_per_user: bool = False
    per_subcarrier: bool = False  # a plug-in's only
    per_hertz: bool = False  # it is in bit/s/Hz, and also given in Mbit/s where the band is known
    if_blocked: float = float("nan")  # the value for an all-zero channel
    is_computed: Callable[[RunSettings], Any] = always
    may_lack: bool = False  # a method to which it does not apply has NaN, and no curve
    follows_methods: bool = False  # a key of one method can turn it on
    usual: float = float("nan")  # it then has this value for the other methods
    better: Better = "higher"
    is_drawn: Callable[[RunSettings], Any] = always  # by a run that has computed it
    needs: str = ""  # the scenario's key that turns it on
    scale: Scale = "linear"
    label_for_users: str = ""  # where it differs with many users
    figure: str = ""  # a function of `plots` that a run draws in place of the mean curves
    column: str = ""  # of summary.csv, if not its name; one that ends in _db is in decibels
    of_users: Callable[["xr.DataArray"], "xr.DataArray"] | None = None  # there, if not their mean
    is_summarised: Callable[["xr.Dataset"], Any] = always

    @property
    def is_listed(self) -> bool:
        return self.may_be_per_user or self.per_subcarrier

    @property
    def spellings(self) -> list[str]:
        return [name for name in (self.kind, self.column * bool(self.of_users), self.name) if name]

    def applies_to(self, scenario: RunSettings) -> bool:
        """A point with one link has its entry in another point's column for each user."""
        return self.per_user or bool(self.is_computed(scenario))

    @property
    def users_column(self) -> str:
        return f"{self.name}.users"

    @property
    def subcarriers_column(self) -> str:
        return f"{self.name}.subcarriers"

    def columns(self, design: Evaluation) -> dict[str, RealArray]:
        """Return a design's values, by their column in the table of a run."""
        assert self.of_design is not None
        values = self.of_design(design)
        if not self.may_be_per_user:
            return {self.subcarriers_column if self.per_subcarrier else self.name: values}
        unset = np.full((len(values), len(design.channel) if design.scenario.users else 1), np.nan)
        if values.ndim == 1:
            return {self.name: values, self.users_column: unset}
        return {self.name: unset[:, 0], self.users_column: values}

    def summary_samples(self, results: "xr.Dataset") -> "xr.DataArray":
        return self.of_users(results[self.name]) if self.of_users else self.samples(results)

    def summary(self, results: "xr.Dataset") -> tuple["xr.DataArray", "xr.DataArray"]:
        """Return the mean of its column of summary.csv, and half of its 95% interval."""
        mean, ci95 = mean_and_ci95(self.summary_samples(results))
        if self.column.endswith("_db"):  # to first order
            return in_decibels(mean), 10 / np.log(10) * ci95 / mean.where(mean > 0)
        return mean, ci95

    @property
    def in_mbps(self) -> "Metric":
        def of_results(results: "xr.Dataset") -> "xr.DataArray":
            return results[self.name] * results["bandwidth_hz"] / 1e6

        name = f"{self.name}_mbps"
        return Metric(
            name=name, label=self.label, unit="Mbit/s", scale=self.scale, of_results=of_results
        )

    def viewed(self, results: "xr.Dataset", x: str | None = None) -> "xr.Dataset":
        """Return the results for its figure, in which slots or subcarriers are like a swept key."""
        has_axis = self.per_slot or (self.per_subcarrier and x in (None, "subcarrier"))
        return results.assign(spectral_efficiency=results[self.name]) if has_axis else results

    def samples(self, results: "xr.Dataset") -> "xr.DataArray":
        """Return one value for each realization, which of several users is their mean."""
        values = results[self.name]
        inner = [name for name in values.dims if name not in results["spectral_efficiency"].dims]
        return values.mean(inner) if inner else values

    def table_label(self, word: str, results: "xr.Dataset") -> str:
        """Name the linear values that ``word``, one of its `spellings`, stands for."""
        label = self.label_for_users if "user" in results.dims else ""
        if self.of_users and word == self.column:
            label = self.column.replace("_", " ").capitalize()
        return (label or self.label) + (f" in {self.unit}" if self.unit else "")

    def axis_label(self, *runs: "xr.Dataset") -> str:
        has_users = any("user" in run.dims for run in runs)
        label = self.label_for_users if has_users and self.label_for_users else self.label
        unit = "dB" if self.scale == "decibel" else self.unit
        return f"{label} ({unit})" if unit else label
