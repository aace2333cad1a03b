"""Each method against one of them, on the same channels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._checks import finite_number, one_of
from .._errors import InputError, unknown
from .._spellings import fold
from .._statistics import half_width, mean_and_ci95
from .._types import RealArray
from ..metrics.metric import Metric
from ..metrics.registry import metrics_in
from .files import following_keys, snr_dimension, swept_dimensions
from .selection import find_label, labels_of, select

if TYPE_CHECKING:
    import xarray as xr

_TIE = 1e-9  # of the baseline's value; a smaller gain is rounding
_DIAGNOSTICS = (
    Metric(name="design_time", label="Design time", unit="s", better="lower"),
    Metric(name="iterations", label="Iterations", better="lower"),
    Metric(name="residual", label="Residual", better="lower"),
)
_OF_SAVING = ("needed_snr_db", "snr_saving_db", "ci95", "realizations")


def compare(
    results: xr.Dataset,
    against: str,
    metric: str = "spectral_efficiency",
    *,
    methods: Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    level: float | None = None,
    better: Literal["higher", "lower"] | None = None,
) -> Any:
    """Compare each method with a baseline, realization by realization.

    The channel's own spread cancels in such pairs, so their interval is far narrower than those of
    the two means. A realization on which either method has no value is left out.

    Parameters
    ----------
    results : xarray.Dataset
        One run.
    against : str
        The label of the baseline.
    metric : str
        Any metric of the run, "weakest_user_rate", "design_time", "iterations" or "residual".
    methods : list of str, optional
        The labels to compare. By default they are all but the baseline.
    at : mapping, optional
        Values at which to fix the SNR or swept keys, such as ``{"snr_db": 0}``.
    level : float, optional
        A value of the metric, such as a rate or an error rate. The table then gives the SNR that
        each method saves in reaching it.
    better : {"higher", "lower"}, optional
        Which value wins. By default the metric says so.

    Returns
    -------
    pandas.DataFrame
        A row for each ``method``, ``snr_db`` and value of the swept keys. ``difference`` is the
        mean of the method minus the baseline, ``ci95`` half its 95% interval, and ``wins`` the
        share of the ``realizations`` in which the method is better. ``mean`` is its own value.
        With ``level``, the rows have ``needed_snr_db``, ``snr_saving_db`` and its ``ci95`` instead,
        which are NaN where a curve does not cross the level.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> quickstart = hbf.example_scenario("quickstart")
    >>> results = hbf.run_scenario(quickstart, overrides={"realizations": 9})
    >>> table = hbf.compare(results, against="omp", at={"snr_db": 0})
    >>> table[["method", "wins"]].values.tolist()
    [['digital', 1.0], ['admm_ao', 1.0]]
    """
    import xarray as xr

    if not (isinstance(results, xr.Dataset) and "spectral_efficiency" in results):
        raise InputError("results must be what run_scenario or load_results returns")
    if better is not None:
        one_of("better", better, ("higher", "lower"))
    found, samples = samples_of(results, metric)
    if "method" not in samples.dims:
        raise InputError(f"all methods share one {found.name}, so there is nothing to compare")
    baseline = find_label(results, against)
    labels = [label for label in labels_of(select(results, methods, None)) if label != baseline]
    if not labels:
        raise InputError(f"there is no method to compare with {baseline}")
    run = select(results.assign(_samples=samples.astype(float)), None, at)
    ours = run["_samples"].sel({"method": labels})
    theirs = run["_samples"].sel({"method": baseline}, drop=True)
    snr_name = snr_dimension(results)
    keys = ["method", *swept_dimensions(results), *following_keys(results)]
    if level is None:
        sign = 1 if (better or found.better) == "higher" else -1
        columns = _differences(ours, theirs, sign)
        keys[1:1] = [name for name in ("snr_db", "tx_power_dbm") if name in results.coords]
    elif run.sizes.get(snr_name, 1) < 2:
        raise InputError("the SNR that a method saves needs a curve of at least two SNRs")
    else:
        is_log = found.scale in ("log", "error_rate")
        columns = _savings(ours, theirs, snr_name, finite_number("level", level), is_log=is_log)
    table = xr.Dataset(columns)
    order = [name for name in ("method", snr_name, *keys[1:]) if name in table.dims]
    frame = table.to_dataframe(list(dict.fromkeys(order))).reset_index()
    return frame[[*keys, *columns]].astype({"realizations": int})


def samples_of(results: xr.Dataset, word: str) -> tuple[Metric, xr.DataArray]:
    """Return the metric that a word names, and its one value for each realization."""
    known = [*metrics_in(results), *_DIAGNOSTICS]
    metric = named_metric(word, known)
    is_column = fold(word) == metric.column
    return metric, metric.summary_samples(results) if is_column else metric.samples(results)


def named_metric(word: str, metrics: Sequence[Metric]) -> Metric:
    names = {name: m for m in (*_DIAGNOSTICS, *metrics) for name in m.spellings}
    if fold(word) not in names:
        raise InputError(unknown("metric of this run", word, names))
    return names[fold(word)]


def _differences(ours: xr.DataArray, theirs: xr.DataArray, sign: int) -> dict[str, xr.DataArray]:
    gaps = ours - theirs
    difference, ci95 = mean_and_ci95(gaps)
    is_pair = gaps.notnull()
    return {
        "difference": difference,
        "ci95": ci95,
        "wins": mean_and_ci95((sign * gaps > _TIE * abs(theirs)).where(is_pair))[0],
        "mean": mean_and_ci95(ours.where(is_pair))[0],
        "realizations": is_pair.sum("realization"),
    }


def _savings(
    ours: xr.DataArray, theirs: xr.DataArray, snr_name: str, level: float, *, is_log: bool
) -> dict[str, xr.DataArray]:
    import xarray as xr

    if is_log and level <= 0:
        raise InputError(f"level is {level:g}, but this metric is always positive")

    def of_curves(own: RealArray, other: RealArray, snr_db: RealArray) -> tuple[float, ...]:
        order = np.argsort(snr_db)
        is_pair = np.isfinite(own + other).all(axis=0)
        if not (count := is_pair.sum()):
            return np.nan, np.nan, np.nan, 0
        (needed, shifts), (needed_by_other, other_shifts) = (
            _crossing(curve[order][:, is_pair], snr_db[order], level, is_log=is_log)
            for curve in (own, other)
        )
        ci95 = half_width(((other_shifts - shifts) ** 2).sum(), count)
        return needed, needed_by_other - needed, ci95, count

    parts = xr.apply_ufunc(
        of_curves,
        ours,
        theirs,
        ours["snr_db"].reset_coords(drop=True),
        input_core_dims=[[snr_name, "realization"]] * 2 + [[snr_name]],
        output_core_dims=[[]] * len(_OF_SAVING),
        vectorize=True,
    )
    return dict(zip(_OF_SAVING, parts, strict=True))


def _crossing(
    samples: RealArray, snr_db: RealArray, level: float, *, is_log: bool
) -> tuple[float, RealArray]:
    """Return the first SNR at which the mean curve has the level, and each realization's shift.

    The curve is straight between two SNRs, on its own scale. A realization shifts the crossing by
    −(its deviation from the mean there)/slope, to first order. samples (SNRs, realizations)
    """
    means = samples.mean(axis=1)
    deviations = samples - means[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        heights = np.log(means / level) if is_log else means - level
        deviations = deviations / means[:, None] if is_log else deviations
        slopes = np.diff(heights) / np.diff(snr_db)
        crosses = (heights[:-1] * heights[1:] <= 0) & np.isfinite(slopes) & (slopes != 0)
    if not crosses.any():
        return np.nan, np.full(samples.shape[1], np.nan)
    left = crosses.argmax()
    share = heights[left] / (heights[left] - heights[left + 1])
    there = (1 - share) * deviations[left] + share * deviations[left + 1]
    return snr_db[left] - heights[left] / slopes[left], -there / slopes[left]
