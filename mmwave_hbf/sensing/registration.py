"""The package's entries in the registries of methods and metrics."""

from typing import Any

from ..metrics.registry import METRICS as ALL_METRICS
from ..precoding.method import ANY_LAYOUT, EXACT_DIGITAL, Memory, optimizing
from ..precoding.registry import BUILT_IN
from .methods import (
    design_crb_min,
    design_crb_min_digital,
    design_isac,
    design_isac_digital,
    design_isac_weighted_sum,
)
from .metrics import METRICS

_SHARED: dict[str, Any] = {
    "uplink": None,
    "needs": ("covariance", "sensing"),
}
_WITHOUT_RATE_MAX: dict[str, Any] = {"warm_starts": False, "memory": Memory(search_copies=80)}
_FOR_BOUND: dict[str, Any] = {
    "uplink": None,
    "needs": ("targets_deg", "sensing"),
    "full_power": False,
    "warm_starts": False,
}
_METHODS = (
    optimizing("isac", design_isac, corrected=("stopping",), **_SHARED),
    optimizing(
        "isac_digital",
        design_isac_digital,
        hybrid=False,
        searches=False,  # empty subcarriers still light up the targets
        honours=EXACT_DIGITAL,
        corrected=("stopping",),
        **_SHARED | _WITHOUT_RATE_MAX,
    ),
    optimizing(
        "isac_weighted_sum",
        design_isac_weighted_sum,
        honours=ANY_LAYOUT | {"held_analog"},
        corrected=("shared beams",),
        **_SHARED | _WITHOUT_RATE_MAX,
    ),
    optimizing("crb_min", design_crb_min, **_FOR_BOUND),
    optimizing(
        "crb_min_digital", design_crb_min_digital, hybrid=False, honours=EXACT_DIGITAL, **_FOR_BOUND
    ),
)

BUILT_IN.update({method.name: method for method in _METHODS})
ALL_METRICS.update({metric.name: metric for metric in METRICS})
