"""The compare command."""

import json
import sys
from enum import Enum, StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._files import refuse_to_replace, write_atomically
from .conventions import At, Labels, Methods, Overwrite, renaming
from .derived_files import DerivedFiles

if TYPE_CHECKING:
    import xarray as xr


class Format(StrEnum):
    text = "text"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


class Better(Enum):
    higher = "higher"
    lower = "lower"


_BY_SUFFIX = {".csv": Format.csv, ".md": Format.markdown, ".tex": Format.latex}


def compare(
    run: Annotated[Path, typer.Argument(help="A results.nc or its folder.")],
    against: Annotated[str, typer.Option(help="The label of the baseline.")],
    metric: Annotated[
        str, typer.Option("--metric", "--kind", help="Any metric of the run.")
    ] = "rate",
    methods: Methods = None,
    at: At = None,
    level: Annotated[
        float | None, typer.Option(help="Give the SNR that is saved at this value of the metric.")
    ] = None,
    better: Annotated[
        Better | None, typer.Option(help="Which value wins; by default the metric says so.")
    ] = None,
    form: Annotated[
        Format | None, typer.Option("--format", help="By default that of --out, or text.")
    ] = None,
    digits: Annotated[int | None, typer.Option(min=0, max=15, help="The decimals to show.")] = None,
    label: Labels = None,
    out: Annotated[Path | None, typer.Option(help="A file; by default it is printed.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Give each method's paired difference from a baseline, or the SNR that it saves."""
    from ..results import labels_of, load_results
    from ..scenario import split_assignment

    results = load_results(run)
    derived = DerivedFiles(run)
    options: dict[str, Any] = {
        "against": against,
        "metric": metric,
        "methods": methods,
        "at": dict(map(split_assignment, at or [])),
        "level": level,
        "better": better and better.value,
        "form": form or _BY_SUFFIX.get(out.suffix.lower() if out else "", Format.text),
        "digits": digits,
        "labels": dict(renaming(text, labels_of(results)) for text in label or []),
        "figure_labels": derived.labels_of_figure("spectral_efficiency"),
    }
    if out is None:
        print(_table(results, **options), end="")
        return
    refuse_to_replace(out, overwrite or derived.may_replace(out))
    write_comparison(results, out, **options)
    derived.remember([out], {"command": "compare", "options": options})
    print(f"Wrote {out}")


def write_comparison(results: "xr.Dataset", file: Path, **options: Any) -> None:
    write_atomically(file, _table(results, **options).encode())


def _table(
    results: "xr.Dataset",
    *,
    form: str,
    digits: int | None,
    labels: dict[str, str],
    figure_labels: dict[str, str],
    **asked: Any,
) -> str:
    from ..plots import relabelled
    from ..results import compare, comparison_text, find_label, labels_of, samples_of, split_labels

    asked["methods"] = split_labels(asked["methods"], results)
    table = compare(results, **asked)
    style = json.loads(results.attrs["scenario"]).get("figure") or {}
    renamed = relabelled(results, labels, style.get("labels", {}) | figure_labels)
    names = dict(zip(labels_of(results), labels_of(renamed), strict=True))
    table["method"] = table["method"].map(names)
    metric = samples_of(results, asked["metric"])[0]
    what = metric.table_label(asked["metric"], results)
    baseline = names[find_label(results, asked["against"])]
    caption = f"{what} against {baseline}, where {asked['better'] or metric.better} wins"
    if asked["level"] is not None:
        caption = f"{what} of {asked['level']:g}: the SNR that is saved against {baseline}"
        if table["snr_saving_db"].isna().any():
            print("note: some curves do not cross this level; run more SNRs", file=sys.stderr)
    counts = " to ".join(dict.fromkeys(map(str, table["realizations"].agg(["min", "max"]))))
    caption += f", ± its 95% interval (realizations: {counts})"
    return comparison_text(table, caption, form, digits)
