"""summary.csv, and what there is to say about a finished run."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import SimulationWarning
from .._files import write_atomically
from .result_files import level_dimension, swept_dimensions
from .statistics import mean_and_ci95

if TYPE_CHECKING:
    import xarray as xr

SUMMARY_FILE = "summary.csv"
NEAR_ZERO_RATE = 0.05


def summarize(dataset: "xr.Dataset") -> Any:
    """Return a pandas table with a row for each method, SNR and sweep point."""
    rates, swept = dataset["spectral_efficiency"], swept_dimensions(dataset)
    mean, ci95 = mean_and_ci95(rates)
    columns = {"ci95": ci95, "realizations": rates.count("realization")}
    if json.loads(dataset.attrs["scenario"])["power_model"] is not None:
        columns["energy_efficiency"] = mean / dataset["power_consumption"]
    if dataset["failed"].any():
        columns["failures"] = dataset["failed"].sum("realization")
    table = mean.to_dataset(name="spectral_efficiency").assign(columns)
    frame = table.to_dataframe(["method", level_dimension(dataset), *swept]).reset_index()
    budget = ["tx_power_dbm"] * ("tx_power_dbm" in dataset.coords)
    return frame[["method", "snr_db", *swept, "spectral_efficiency", *columns, *budget]]


def write_summary(dataset: "xr.Dataset", file: Path) -> None:
    text = summarize(dataset).map(_never_a_formula).to_csv(index=False, lineterminator="\n")
    write_atomically(file, text.encode())


def _never_a_formula(cell: Any) -> Any:
    is_risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_risky else cell


def warn_about_scale(dataset: "xr.Dataset") -> None:
    """Warn of the two mismatches between the channel's gain and the SNR, once each."""
    for message in dict(_scale_warnings(dataset)).values():
        warnings.warn(message, SimulationWarning, stacklevel=3)


def _scale_warnings(dataset: "xr.Dataset") -> Iterator[tuple[str, str]]:
    mean, _ = mean_and_ci95(dataset["spectral_efficiency"])
    best_rates = mean.fillna(-1).max(["method", level_dimension(dataset)]).to_numpy().ravel()
    budget = json.loads(dataset.attrs["scenario"])["link_budget"]
    columns = (dataset[name].to_numpy().ravel() for name in ("mean_gain", "normalize"))
    for best, gain, normalize in zip(best_rates, *columns, strict=True):
        if gain == 0:
            yield "blocked", "every rate is 0, because every channel is blocked (all zero)"
        elif 0 <= best < NEAR_ZERO_RATE:
            cause = f"the channel's mean gain is {10 * np.log10(gain):.0f} dB"
            mend = "set channel.normalize to realization or dataset, or give a link_budget"
            if normalize != "none" or budget:
                mend = "raise the SNR or the transmit power"
            yield "low", f"every rate is near 0: {cause} and normalize is {normalize}; {mend}"
        elif budget and not budget["path_loss_db"] and (normalize != "none" or gain > 0.01):
            yield (
                "high",
                "the link budget meets a channel with no path loss, so the rates are far too "
                "high; set link_budget.path_loss_db, or leave a real channel unnormalised",
            )
