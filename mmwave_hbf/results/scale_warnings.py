"""Warnings that the channel's gain and the SNR do not go together."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._input_warnings import InputWarning

if TYPE_CHECKING:
    import xarray as xr

NEAR_ZERO_RATE = 0.05


def scale_warnings(dataset: "xr.Dataset") -> Iterator[InputWarning]:
    rates = dataset["spectral_efficiency"].to_numpy()  # method, level, realization, swept keys
    counts = (~np.isnan(rates)).sum(axis=2)
    means = np.where(counts, np.nansum(rates, axis=2) / np.maximum(counts, 1), -1)
    best_rates = means.max(axis=(0, 1)).ravel()
    budget = json.loads(dataset.attrs["scenario"])["link_budget"]
    columns = (dataset[name].to_numpy().ravel() for name in ("mean_gain", "normalize"))
    for best, gain, normalize in zip(best_rates, *columns, strict=True):
        if gain == 0:
            yield InputWarning(
                "low_rate", "every rate is 0, because every channel is blocked (all zero)"
            )
        elif 0 <= best < NEAR_ZERO_RATE:
            cause = f"the channel's mean gain is {10 * np.log10(gain):.0f} dB"
            mend = "set channel.normalize to realization or dataset, or give a link_budget"
            if normalize != "none" or budget:
                mend = "raise the SNR or the transmit power"
            yield InputWarning(
                "low_rate", f"every rate is near 0: {cause} and normalize is {normalize}; {mend}"
            )
        elif budget and not budget["path_loss_db"] and (normalize != "none" or gain > 0.01):
            yield InputWarning(
                "no_path_loss",
                "the link budget meets a channel with no path loss, so the rates are far too "
                "high; set link_budget.path_loss_db, or leave a real channel unnormalised",
            )
