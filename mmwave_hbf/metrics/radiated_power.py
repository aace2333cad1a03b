"""The share of the power budget that a design sends, and whether that meets its SINR targets."""

import numpy as np

from .._linalg.basics import energy
from .._types import RealArray
from ..precoding.method import Method
from ..precoding.power.registry import POWER_CONSTRAINTS
from ..precoding.registry import find_method
from ..precoding.results import Link
from .metric import Evaluation, Metric, RunSettings


def radiated_share(link: Link) -> float:
    """Return the mean of ‖F[k]‖²/streams; in an uplink, also over the users that are served."""
    f = link.precoder.matrix
    if f.ndim == 4 and link.served is not None and link.served.any():
        f = f[link.served]
    return float(energy(f).mean() / f.shape[-1])


def _of_design(design: Evaluation) -> RealArray:
    is_full = _sends_all(design.configured.method, design.configured.power)
    share = 1.0 if is_full else radiated_share(design.link)
    # A figure would blow mere rounding up to its whole height.
    return np.full(len(design.snr_db), 1.0 if abs(share - 1) < 1e-12 else share)


def _sends_all(method: Method, power: str) -> bool:
    return method.full_power and POWER_CONSTRAINTS[power].has_closed_forms


def _may_vary(scenario: RunSettings) -> bool:
    return not all(
        _sends_all(find_method(entry.method), scenario.limit(entry, "power"))
        for entry in scenario.methods
    )


def _has_targets(scenario: RunSettings) -> bool:
    return any(find_method(entry.method).has_sinr_targets for entry in scenario.methods)


def _is_feasible(design: Evaluation) -> RealArray:
    return np.full(len(design.snr_db), design.link.feasible, float)  # None is NaN


RADIATED_POWER = Metric(
    name="radiated_power",
    label="Radiated share of the power",
    of_design=_of_design,
    is_computed=_may_vary,
    follows_methods=True,
    is_drawn=_has_targets,
    needs="power: per_antenna, or a method such as power_min",
    scale="decibel",
    usual=1,
    better="lower",
)
FEASIBLE = Metric(
    name="feasible",
    label="Probability that the SINR targets are met",
    of_design=_is_feasible,
    if_blocked=0,
    may_lack=True,
    is_computed=_has_targets,
    follows_methods=True,
    needs="a method with sinr_db",
    scale="non_negative",
)
