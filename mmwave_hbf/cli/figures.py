"""The plot command."""

from pathlib import Path
from typing import Annotated

import typer

from .._files import FilesInUseError
from .conventions import Along, At, Labels, Methods, Plugins, XKey, load_plugins, renaming
from .derived_files import DerivedFiles
from .kinds import Kind, resolve_kind


def plot(
    runs: Annotated[list[Path], typer.Argument(help="results.nc files or their folders.")],
    kind: Annotated[
        str, typer.Option(help="What to draw: a kind from the list below, or a metric's name.")
    ] = Kind.spectral_efficiency,
    methods: Methods = None,
    x: XKey = None,
    along: Along = None,
    at: At = None,
    realization: Annotated[int, typer.Option(help="The one for convergence and beams.")] = 0,
    out: Annotated[
        Path | None, typer.Option(help="A file or folder; by default beside the first run.")
    ] = None,
    size: Annotated[
        str | None, typer.Option(help="column, double_column, or inches: 3.5x2.6.")
    ] = None,
    font_size: Annotated[float | None, typer.Option(help="In points.")] = None,
    title: Annotated[str | None, typer.Option(help="An empty one leaves it out.")] = None,
    x_label: Annotated[str | None, typer.Option(help="The text under the x axis.")] = None,
    y_label: Annotated[str | None, typer.Option(help="The text beside the y axis.")] = None,
    x_limits: Annotated[
        str | None,
        typer.Option("--x-limits", "--xlim", metavar="LOW,HIGH", help="The x axis's range."),
    ] = None,
    y_limits: Annotated[
        str | None,
        typer.Option("--y-limits", "--ylim", metavar="LOW,HIGH", help="The y axis's range."),
    ] = None,
    legend: Annotated[
        str | None, typer.Option(help="auto, below, right, best, none, or a corner: upper_left.")
    ] = None,
    bands: Annotated[bool | None, typer.Option(help="Show the 95% intervals.")] = None,
    label: Labels = None,
    maths: Annotated[bool | None, typer.Option(help="Read $…$ as mathtext.")] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format", "--formats", help="png, pdf, svg or eps; repeat it, or use commas."
        ),
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Draw a figure from results; several runs are overlaid."""
    from ..results import labels_of
    from ..scenario import split_assignment
    from .figure_files import FigureRequest, open_runs, write_figure

    load_plugins(plugins)
    opened = open_runs(runs)
    known = [name for run in opened.values() for name in labels_of(run)]
    flags = {
        "size": size,
        "font_size": font_size,
        "title": title,
        "x_label": x_label,
        "y_label": y_label,
        "x_limits": x_limits,
        "y_limits": y_limits,
        "legend": legend,
        "bands": bands,
        "labels": dict(renaming(text, known) for text in label) if label else None,
        "maths": maths,
        "formats": ",".join(formats) if formats else None,
    }
    given = {key: value for key, value in flags.items() if value not in (None, [])}
    fixed = dict(map(split_assignment, at or []))
    request = FigureRequest(
        resolve_kind(kind, opened.values()), methods, x, fixed, realization, along
    )
    beside = runs[0] if runs[0].is_dir() else runs[0].parent
    in_use: list[Path] = []
    written = write_figure(opened, request, given, out or beside, in_use)
    if len(runs) == 1:
        flags = {key: value for key, value in given.items() if key != "formats"}
        DerivedFiles(runs[0]).remember(
            written, {"command": "plot", "request": request, "flags": flags}
        )
    if written:
        print("Wrote", *written, sep="\n  ")
    if in_use:
        raise FilesInUseError(in_use)
