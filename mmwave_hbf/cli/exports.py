"""The export command."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .._errors import InputError
from .._files import refuse_to_replace
from .conventions import At, Methods, Overwrite, XKey


class Quantity(StrEnum):
    spectral_efficiency = "rate"
    energy_efficiency = "energy"
    bit_error_rate = "ber"
    nmse = "nmse"


def export(
    run: Annotated[Path, typer.Argument(help="A results.nc or its folder.")],
    out: Annotated[Path | None, typer.Option(help="A .csv or .mat; by default curves.csv.")] = None,
    kind: Annotated[
        Quantity, typer.Option(help="What the curves show.")
    ] = Quantity.spectral_efficiency,
    methods: Methods = None,
    x: XKey = None,
    at: At = None,
    bands: Annotated[bool, typer.Option(help="Add a CSV column for each 95% interval.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write the mean curves, one in each column, for a spreadsheet, pgfplots or MATLAB."""
    from ..plots import curve_table, split_labels
    from ..results import load_results, write_curves
    from ..scenario import split_assignment

    results = load_results(run)
    file = out or (run if run.is_dir() else run.parent) / "curves.csv"
    if file.suffix.lower() not in (".csv", ".mat"):
        raise InputError(f"{file}: the name must end in .csv or .mat")
    refuse_to_replace(file, overwrite)
    fixed = dict(map(split_assignment, at or []))
    curves = curve_table(results, kind.name, split_labels(methods, results), x, fixed)
    file.parent.mkdir(parents=True, exist_ok=True)
    write_curves(curves, file, bands=bands)
    print(f"Wrote {file}")
