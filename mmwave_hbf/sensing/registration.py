"""The package's entries in the registries of methods and metrics."""

from typing import Any

from ..metrics.registry import METRICS as ALL_METRICS
from ..precoding.registry import BUILT_IN, Method
from .methods import design_isac, design_isac_digital, design_isac_weighted_sum
from .metrics import METRICS

_SHARED: dict[str, Any] = {
    "uses_snr": True,
    "search_copies": 80,
    "needs": ("covariance", "sensing"),
    "example_options": (("covariance", ((1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 0, 0), (0, 0, 0, 0))),),
}
_HYBRID: dict[str, Any] = _SHARED | {"phase_bits": True, "masks": True}
_METHODS = (
    Method(
        "isac",
        design_isac,
        design_isac,
        warm_starts=True,
        anneals=True,
        corrected=("stopping",),
        **_HYBRID,
    ),
    Method(
        "isac_digital",
        design_isac_digital,
        design_isac_digital,
        hybrid=False,
        corrected=("stopping",),
        **_SHARED,
    ),
    Method(
        "isac_weighted_sum",
        design_isac_weighted_sum,
        design_isac_weighted_sum,
        corrected=("shared beams",),
        **_HYBRID,
    ),
)

BUILT_IN.update({method.name: method for method in _METHODS})
ALL_METRICS.update({metric.name: metric for metric in METRICS})
