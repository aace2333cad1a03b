"""The normalised mean squared error of the channel estimate."""

from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from .._linalg.basics import energy
from .._statistics import in_decibels, mean_and_ci95
from .._types import ComplexArray
from .metric import Metric, RunSettings

if TYPE_CHECKING:
    import xarray as xr


def _nmse(estimate: ComplexArray, h: ComplexArray) -> float:
    """Return ‖estimate − H‖²/‖H‖²; of many users, the mean over those that are not blocked.

    estimate, h: (K, Nr, Nt) or (U, K, Nr, Nt)
    """
    errors = np.atleast_2d(energy(estimate - h)).sum(axis=1)
    energies = np.atleast_2d(energy(h)).sum(axis=1)
    return float(np.mean(errors[energies > 0] / energies[energies > 0]))


def _is_not_just_the_stated_one(scenario: RunSettings) -> bool:
    return scenario.csi is not None and (scenario.csi.nmse_db is None or scenario.csi.denoise)


def _in_decibels(results: "xr.Dataset") -> dict[str, "xr.DataArray"]:
    return {"nmse_db": in_decibels(mean_and_ci95(results["nmse"])[0])}


NMSE = Metric(
    name="nmse",
    label="NMSE of the estimate",
    of_estimate=_nmse,
    is_computed=attrgetter("csi"),
    is_drawn=_is_not_just_the_stated_one,
    needs="csi",
    scale="decibel",
    summary=_in_decibels,
)
