"""The figures and tables that a finished run writes, or writes again."""

from pathlib import Path

import xarray as xr

from .._errors import InputError
from ..scenario import Plan
from .derived_files import DerivedFiles
from .exports import write_export
from .figure_files import Request, write_figure


def write_outputs(plan: Plan, results: xr.Dataset, folder: Path) -> list[Path]:
    """Write the usual figures, and renew what ``plot`` and ``export`` made of earlier results."""
    kinds = {
        "spectral_efficiency": True,
        "energy_efficiency": plan.points[0].power_model,
        "user_rate_cdf": plan.most_users,
        "bit_error_rate": "bit_error_rate" in results,
        "nmse": any(point.training or (point.csi and point.csi.denoise) for point in plan.points),
    }
    derived = DerivedFiles(folder)
    earlier = {folder / name: recipe for name, recipe in derived.after_run()}
    written = []
    for kind in filter(kinds.get, kinds):
        written += write_figure({"": results}, Request(kind), {}, folder)
    for file, recipe in earlier.items():
        try:
            if recipe is None:
                raise InputError("it was edited, or lies outside the run's folder")
            if recipe["command"] == "export":
                write_export(results, file, **recipe["options"])
            else:
                write_figure({"": results}, Request(*recipe["request"]), recipe["flags"], file)
        except InputError as error:
            if file not in written:
                print(f"note: {file} still shows the earlier results: {error}")
            continue
        derived.remember([file], recipe, by_run=True)
        written.append(file)
    return list(dict.fromkeys(written))
