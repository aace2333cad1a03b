"""The export command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._errors import InputError
from .._files import refuse_to_replace
from .conventions import Along, At, Labels, Methods, Overwrite, XKey, renaming
from .derived_files import DerivedFiles
from .kinds import Kind, resolve_kind

if TYPE_CHECKING:
    import xarray as xr


_DISTRIBUTIONS = {"rate_cdf": "spectral_efficiency", "user_rate_cdf": "user_rate"}


def export(
    run: Annotated[Path, typer.Argument(help="A results.nc or its folder.")],
    out: Annotated[Path | None, typer.Option(help="A .csv or .mat; by default curves.csv.")] = None,
    kind: Annotated[
        str, typer.Option(help="What to write: a kind from the list below, or a metric's name.")
    ] = Kind.spectral_efficiency,
    methods: Methods = None,
    x: XKey = None,
    along: Along = None,
    at: At = None,
    label: Labels = None,
    bands: Annotated[bool, typer.Option(help="Add a CSV column for each 95% interval.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write the curves, one in each column, for a spreadsheet, pgfplots or MATLAB."""
    from ..plots import labels_of
    from ..results import load_results
    from ..scenario import split_assignment

    results = load_results(run)
    derived = DerivedFiles(run)
    file = out or (run if run.is_dir() else run.parent) / "curves.csv"
    if file.suffix.lower() not in (".csv", ".mat"):
        raise InputError(f"{file}: the name must end in .csv or .mat")
    refuse_to_replace(file, overwrite or derived.may_replace(file))
    options: dict[str, Any] = {
        "kind": resolve_kind(kind, [results]),
        "methods": methods,
        "x": x,
        "along": along,
        "at": dict(map(split_assignment, at or [])),
        "labels": dict(renaming(text, labels_of(results)) for text in label or []),
        "bands": bands,
    }
    write_export(results, file, **options)
    derived.remember([file], {"command": "export", "options": options})
    print(f"Wrote {file}")


def write_export(
    results: "xr.Dataset",
    file: Path,
    *,
    kind: str,
    methods: list[str] | None,
    x: str | None,
    at: dict[str, str],
    labels: dict[str, str],
    bands: bool,
    along: str | None = None,
) -> None:
    from ..plots import curve_table, distribution_table, relabelled, select, split_labels
    from ..results import find_metric, write_curves

    chosen = relabelled(select(results, split_labels(methods, results), None), labels)
    if metric := find_metric(resolve_kind(kind, [results]), [results]):
        curves = curve_table(chosen, metric, x, at, along)
    elif kind not in _DISTRIBUTIONS:
        raise InputError(f"only metrics and distributions are exported, and not {Kind[kind]}")
    elif x or along or bands:
        raise InputError("a distribution has no --x and no --bands; fix its point with --at")
    else:
        curves = distribution_table(chosen, _DISTRIBUTIONS[kind], at)
    write_curves(curves, file, bands=bands)
