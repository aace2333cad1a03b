"""The export command."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._errors import InputError
from .._files import refuse_to_replace
from .conventions import Along, At, Labels, Methods, Overwrite, XKey, renaming
from .derived_files import DerivedFiles
from .kinds import Kind, file_stem, resolve_kind

if TYPE_CHECKING:
    import xarray as xr


_DISTRIBUTIONS = {"rate_cdf": "spectral_efficiency", "user_rate_cdf": "user_rate"}


def export(
    run: Annotated[Path, typer.Argument(help="A results.nc or its folder.")],
    out: Annotated[
        Path | None, typer.Option(help="A .csv or .mat; by default curves.csv, or curves_KIND.csv.")
    ] = None,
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
    from ..results import labels_of, load_results
    from ..scenario import split_assignment

    results = load_results(run)
    derived = DerivedFiles(run)
    kind = resolve_kind(kind, [results])
    usual = (run if run.is_dir() else run.parent) / "curves.csv"
    stem = file_stem(kind, x, [results])
    file = out or (usual if stem == "spectral_efficiency" else usual.with_stem(f"curves_{stem}"))
    if file.suffix.lower() not in (".csv", ".mat"):
        raise InputError(f"{file}: the name must end in .csv or .mat")
    is_copy = derived.call_of(usual).get("is_copy", False)
    refuse_to_replace(file, overwrite or derived.may_replace(file) or (file == usual and is_copy))
    given = dict(renaming(text, labels_of(results)) for text in label or [])
    options: dict[str, Any] = {
        "kind": kind,
        "methods": methods,
        "x": x,
        "along": along,
        "at": dict(map(split_assignment, at or [])),
        "labels": given,
        "figure_labels": derived.labels_of_figure(kind),
        "bands": bands,
    }
    write_export(results, file, **options)
    derived.remember([file], {"command": "export", "options": options})
    print(f"Wrote {file}")
    # Older scripts read every kind from curves.csv, so it holds a copy until the rate needs it.
    if out is None and file != usual and (is_copy or not usual.exists()):
        write_export(results, usual, **options)
        derived.remember([usual], {"command": "export", "options": options, "is_copy": True})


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
    figure_labels: dict[str, str] | None = None,
) -> None:
    from ..plots import curve_table, distribution_table, relabelled
    from ..results import find_metric, select, split_labels, write_curves

    style = json.loads(results.attrs["scenario"]).get("figure") or {}
    chosen = select(results, split_labels(methods, results), None)
    chosen = relabelled(chosen, labels, style.get("labels", {}) | (figure_labels or {}))
    if metric := find_metric(resolve_kind(kind, [results]), [results]):
        curves = curve_table(chosen, metric, x, at, along)
    elif kind not in _DISTRIBUTIONS:
        raise InputError(f"only metrics and distributions are exported, and not {Kind[kind]}")
    elif x or along or bands:
        raise InputError("a distribution has no --x and no --bands; fix its point with --at")
    else:
        curves = distribution_table(chosen, _DISTRIBUTIONS[kind], at)
    write_curves(curves, file, bands=bands)
