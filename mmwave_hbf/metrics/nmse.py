"""The normalised mean squared error of the channel estimate."""

from operator import attrgetter

import numpy as np

from .._linalg.basics import energy
from .._types import ComplexArray, RealArray
from .metric import Evaluation, Metric, RunSettings


def _nmse(estimate: ComplexArray, h: ComplexArray) -> float:
    """Return ‖estimate − H‖²/‖H‖²; of many users, the mean over those that are not blocked.

    estimate, h: (K, Nr, Nt) or (U, K, Nr, Nt)
    """
    errors = np.atleast_2d(energy(estimate - h)).sum(axis=1)
    energies = np.atleast_2d(energy(h)).sum(axis=1)
    return float(np.mean(errors[energies > 0] / energies[energies > 0]))


def _is_not_just_the_stated_one(scenario: RunSettings) -> bool:
    return scenario.csi is not None and (scenario.csi.nmse_db is None or scenario.csi.denoise)


def _has_own_estimates(scenario: RunSettings) -> bool:
    return any(entry.csi for entry in scenario.methods)


def _of_design(design: Evaluation) -> RealArray:
    is_own = design.scenario.csi is not None and design.scenario.is_of_one_method
    value = _nmse(design.csi, design.channel) if is_own and design.channel.any() else np.nan
    return np.full(len(design.snr_db), value)


NMSE = Metric(
    name="nmse",
    label="NMSE of the estimate",
    of_estimate=_nmse,
    is_computed=attrgetter("csi"),
    is_drawn=_is_not_just_the_stated_one,
    needs="csi",
    scale="decibel",
    column="nmse_db",
    better="lower",
)
METHOD_NMSE = Metric(
    name="method_nmse",
    label="NMSE of the method's own estimate",
    of_design=_of_design,
    is_computed=_has_own_estimates,
    may_lack=True,
    follows_methods=True,
    needs="a method with a csi of its own",
    scale="decibel",
    column="method_nmse_db",
    better="lower",
)
