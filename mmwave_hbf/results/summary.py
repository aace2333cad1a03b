"""summary.csv: the means of a run."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._files import write_atomically
from .files import following_keys, level_dimension, swept_dimensions
from .statistics import in_decibels, mean_and_ci95

if TYPE_CHECKING:
    import xarray as xr

SUMMARY_FILE = "summary.csv"


def summarize(dataset: "xr.Dataset") -> Any:
    """Return a pandas table with a row for each method, SNR and sweep point."""
    rates, swept = dataset["spectral_efficiency"], swept_dimensions(dataset)
    mean, ci95 = mean_and_ci95(rates)
    columns = {"ci95": ci95, "realizations": rates.count("realization")}
    if json.loads(dataset.attrs["scenario"])["power_model"] is not None:
        columns["energy_efficiency"] = mean / dataset["power_consumption"]
    if "user_rate" in dataset:
        columns["weakest_user_rate"] = mean_and_ci95(dataset["user_rate"].min("user"))[0]
    if "bit_error_rate" in dataset:
        columns["bit_error_rate"] = mean_and_ci95(dataset["bit_error_rate"])[0]
    if "nmse" in dataset:
        columns["nmse_db"] = in_decibels(mean_and_ci95(dataset["nmse"])[0])
    if dataset["failed"].any():
        columns["failures"] = dataset["failed"].sum("realization")
    table = mean.to_dataset(name="spectral_efficiency").assign(columns)
    frame = (
        table.drop_vars("label")
        .to_dataframe(["method", level_dimension(dataset), *swept])
        .reset_index()
    )
    budget = ["tx_power_dbm"] * ("tx_power_dbm" in dataset.coords)
    return frame[
        [
            "method",
            "snr_db",
            *swept,
            *following_keys(dataset),
            "spectral_efficiency",
            *columns,
            *budget,
        ]
    ]


def write_summary(dataset: "xr.Dataset", file: Path) -> None:
    text = summarize(dataset).map(never_a_formula).to_csv(index=False, lineterminator="\n")
    write_atomically(file, text.encode())


def never_a_formula(cell: Any) -> Any:
    is_risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_risky else cell
