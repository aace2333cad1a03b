"""The figures and tables that a finished run writes, or writes again."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from .._errors import InputError
from .._files import noting_files_in_use
from ..scenario import Plan
from .comparisons import write_comparison
from .derived_files import DerivedFiles
from .exports import write_export
from .figure_files import FigureRequest, write_figure

_TABLES: dict[str, Callable[..., None]] = {"export": write_export, "compare": write_comparison}


def write_outputs(plan: Plan, results: xr.Dataset, folder: Path, in_use: list[Path]) -> list[Path]:
    """Write the usual figures, and renew what the other commands made of earlier results."""
    drawn = [metric for metric in plan.metrics if any(map(metric.is_drawn, plan.points))]
    derived = DerivedFiles(folder)
    earlier = {folder / name: call for name, call in derived.after_run()}
    written = []
    requests = [FigureRequest(metric.figure or metric.name) for metric in drawn]
    if (style := plan.points[0].figure) and style.against:
        requests.insert(0, FigureRequest("spectral_efficiency", x=style.against))
    for request in requests:
        written += write_figure({"": results}, request, {}, folder, in_use)
    for file, call in earlier.items():
        try:
            if call is None:
                raise InputError("it was edited, or lies outside the run's folder")
            if write := _TABLES.get(call["command"]):
                with noting_files_in_use(in_use):
                    write(results, file, **call["options"])
            else:
                write_figure(
                    {"": results}, FigureRequest(*call["request"]), call["flags"], file, in_use
                )
        except InputError as error:
            if file not in written:
                print(f"note: {file} still shows the earlier results: {error}")
            continue
        if file not in in_use:
            derived.remember([file], call, by_run=True)
            written.append(file)
    return list(dict.fromkeys(written))
