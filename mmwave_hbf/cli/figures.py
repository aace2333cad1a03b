"""The plot command."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Kind(StrEnum):
    spectral_efficiency = "rate"
    energy_efficiency = "energy"
    rate_cdf = "cdf"
    user_rate_cdf = "users"
    rate_against_time = "time"
    paired_difference = "difference"
    convergence = "convergence"
    beam_pattern = "beams"
    beam_squint = "squint"


def plot(
    runs: Annotated[list[Path], typer.Argument(help="results.nc files or their folders.")],
    kind: Annotated[Kind, typer.Option(help="What to draw.")] = Kind.spectral_efficiency,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", "--methods", help="Draw only these; repeat it, or use commas."),
    ] = None,
    x: Annotated[str | None, typer.Option("--x", help="The key along the x axis.")] = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Fix the SNR or a swept key.")
    ] = None,
    realization: Annotated[int, typer.Option(help="The one for convergence and beams.")] = 0,
    out: Annotated[
        Path | None, typer.Option(help="A file or folder; by default beside the first run.")
    ] = None,
) -> None:
    """Draw a figure from results; several runs are overlaid."""
    from ..plots import save_figure
    from ..scenario import split_assignment
    from .figure_files import draw_from_files, figure_paths

    fixed = dict(map(split_assignment, at or []))
    axes = draw_from_files(runs, kind.name, methods, x, fixed, realization)
    paths = figure_paths(runs, kind.name, out)
    save_figure(axes, paths)
    print("Wrote", *paths, sep="\n  ")
