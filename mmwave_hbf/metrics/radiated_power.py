"""The share of the power budget that a design sends, in a run where a method may send less."""

import numpy as np

from .._linalg.basics import energy
from .._types import RealArray
from ..precoding.registry import find_method
from ..precoding.results import Link
from .metric import Evaluation, Metric, RunSettings, never


def radiated_share(link: Link) -> float:
    """Return the mean of ‖F[k]‖²/streams; in an uplink, also over the users that are served."""
    f = link.precoder.matrix
    if f.ndim == 4 and link.served is not None and link.served.any():
        f = f[link.served]
    return float(energy(f).mean() / f.shape[-1])


def _of_design(design: Evaluation) -> RealArray:
    return np.full(len(design.snr_db), radiated_share(design.link))


def _may_vary(scenario: RunSettings) -> bool:
    return not all(find_method(entry.method).full_power for entry in scenario.methods)


RADIATED_POWER = Metric(
    name="radiated_power",
    label="Radiated share of the power",
    of_design=_of_design,
    is_computed=_may_vary,
    follows_methods=True,
    is_drawn=never,
    needs="full_power=False of a method",
    scale="non_negative",
)
