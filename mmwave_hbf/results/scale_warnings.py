"""Warnings that the channel's gain and the SNR do not go together."""

import json
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._errors import SimulationWarning
from .files import level_dimension
from .statistics import mean_and_ci95

if TYPE_CHECKING:
    import xarray as xr

NEAR_ZERO_RATE = 0.05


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
