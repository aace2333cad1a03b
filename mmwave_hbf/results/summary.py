"""summary.csv: the means of a run."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._files import write_atomically
from ..metrics.registry import metrics_in
from .files import following_keys, snr_dimension, swept_dimensions

if TYPE_CHECKING:
    import xarray as xr

SUMMARY_FILE = "summary.csv"


def summarize(dataset: "xr.Dataset") -> Any:
    """Return a pandas table with a row for each method, SNR and sweep point."""
    columns: dict[str, xr.DataArray] = {}
    intervals = {}
    for metric in metrics_in(dataset):
        if not metric.is_summarised(dataset):
            continue
        name = metric.column or metric.name
        columns[name], intervals[f"{name}_ci95"] = metric.summary(dataset)
        if name == "spectral_efficiency":
            columns["ci95"] = intervals.pop(f"{name}_ci95")
            columns["realizations"] = dataset[name].count("realization")
    if dataset["failed"].any():
        columns["failures"] = dataset.get("failed_at_snr", dataset["failed"]).sum("realization")
    swept = swept_dimensions(dataset)
    table = (
        columns["spectral_efficiency"]
        .to_dataset(name="spectral_efficiency")
        .assign(intervals | columns)
    )
    frame = table.drop_vars("label").to_dataframe(["method", snr_dimension(dataset), *swept])
    names = ["method", "snr_db", *swept, *following_keys(dataset), *columns]
    if "tx_power_dbm" in dataset.coords:
        names.append("tx_power_dbm")
    return frame.reset_index()[list(dict.fromkeys([*names, *intervals]))]


def write_summary(dataset: "xr.Dataset", file: Path) -> None:
    text = summarize(dataset).map(never_a_formula).to_csv(index=False, lineterminator="\n")
    write_atomically(file, text.encode())


def never_a_formula(cell: Any) -> Any:
    is_risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_risky else cell
