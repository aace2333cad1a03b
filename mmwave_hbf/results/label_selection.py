"""Selecting a method by ``label``. xarray takes ``sel(method=...)`` for an argument of its own."""

from functools import cache, wraps
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr


def with_labels(dataset: "xr.Dataset") -> "xr.Dataset":
    """Allow ``sel(label=...)``."""
    _allow_in_old_xarray()
    # With an index of its own, it would break ``reindex`` and ``stack`` along the methods.
    return dataset.assign_coords(label=("method", dataset["method"].to_numpy()))


@cache
def _allow_in_old_xarray() -> None:
    """Before 2026, xarray refuses to select by a coordinate that has no index.

    There, ``sel`` is wrapped so that our labels select along ``method``. Only calls that would
    otherwise raise a KeyError change.
    """
    import xarray as xr

    if int(xr.__version__.partition(".")[0]) >= 2026:
        return
    select = xr.Dataset.sel

    @wraps(select)
    def sel(self: "xr.Dataset", indexers: Any = None, *others: Any, **keywords: Any) -> Any:
        label = self.coords.get("label")
        if label is not None and label.dims == ("method",) and "label" not in self.xindexes:
            options: Any = {
                k: keywords.pop(k) for k in ("method", "tolerance", "drop") if k in keywords
            }
            indexers = {**(indexers or {}), **keywords}
            keywords = options
            if "label" in indexers:
                indexers["method"] = indexers.pop("label")
        return select(self, indexers, *others, **keywords)

    xr.Dataset.sel = sel  # type: ignore[method-assign]
