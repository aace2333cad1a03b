"""Two things that users expect of results, and that xarray refuses without help.

It takes ``sel(method=...)`` for an argument of its own, and its means stumble over texts.
"""

from functools import cache, wraps
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr


def with_labels(dataset: "xr.Dataset") -> "xr.Dataset":
    """Allow ``sel(label=...)`` and ``mean("realization")``."""
    _allow_in_old_xarray()
    _keep_texts_out_of_reductions()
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


@cache
def _keep_texts_out_of_reductions() -> None:
    """xarray tries to average even a text that lacks the dimension, and fails.

    In our results such texts stay as they are. Other datasets are not affected.
    """
    import xarray as xr

    reduce = xr.Dataset.reduce

    @wraps(reduce)
    def without_texts(self: "xr.Dataset", *others: Any, **keywords: Any) -> Any:
        names = {"normalize", "error", "dictionary"} if "identity" in self.attrs else set()
        texts = {name: self.variables[name] for name in self.data_vars if name in names}
        if not texts:
            return reduce(self, *others, **keywords)
        reduced = reduce(self.drop_vars(texts), *others, **keywords)
        return reduced.assign({n: v for n, v in texts.items() if set(v.dims) <= set(reduced.dims)})

    xr.Dataset.reduce = without_texts  # type: ignore[method-assign]
