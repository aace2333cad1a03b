"""The runs of one figure, and the names by which its legend tells them apart."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from .._errors import InputError
from .._spellings import fold
from ..metrics.metric import Metric
from ..results.selection import labels_of, select
from ._style import note

Runs = xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset]


def named_runs(results: Runs, fallback: Sequence[str] = ()) -> dict[str, Any]:
    """Name runs as their scenarios do. Where those repeat, take ``fallback``, or number them."""
    if isinstance(results, xr.Dataset):
        return {"": results}
    if not results:
        raise InputError("there are no results to draw")
    if isinstance(results, Mapping):
        return {str(name): run for name, run in results.items()}
    names = [str(run.attrs.get("name")) for run in results]
    if len(set(names)) < len(names):
        names = list(fallback) or [f"{name} ({i})" for i, name in enumerate(names, start=1)]
    return dict(zip(names, results, strict=True))


def runs_with(
    runs: dict[str, xr.Dataset], metric: Metric, x: str | None = None
) -> dict[str, xr.Dataset]:
    kept = {
        name: metric.viewed(run, x and fold(x)) for name, run in runs.items() if metric.name in run
    }
    if not kept:
        raise InputError(
            f"these results hold no {metric.name}; it needs {metric.needs} in the scenario"
        )
    for name in runs.keys() - kept.keys():
        note(f"the run {name!r} holds no {metric.name}, and has no curve")
    return kept


def select_in_each(
    runs: dict[str, xr.Dataset], methods: Sequence[str] | None, at: Mapping[str, Any] | None
) -> dict[str, xr.Dataset]:
    """`select` in every run. A method need only be in one of them."""
    if methods is None:
        return {name: select(run, None, at) for name, run in runs.items()}
    wanted = [methods] if isinstance(methods, str) else methods
    in_any = {fold(label) for run in runs.values() for label in labels_of(run)}
    selected = {}
    for name, run in runs.items():
        elsewhere = in_any - set(map(fold, labels_of(run)))
        selected[name] = select(run, [m for m in wanted if fold(m) not in elsewhere], at)
        if absent := [m for m in wanted if fold(m) in elsewhere]:
            note(f"the run {name!r} has no curve for {', '.join(absent)}")
    return selected
