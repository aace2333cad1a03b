"""The package's entries in the registries of methods and metrics."""

from typing import Any

from ..metrics.registry import METRICS as ALL_METRICS
from ..precoding.method import ANY_LAYOUT, Memory, optimizing
from ..precoding.registry import BUILT_IN
from .methods import design_isac, design_isac_digital, design_isac_weighted_sum
from .metrics import METRICS

_SHARED: dict[str, Any] = {
    "uplink": None,
    "needs": ("covariance", "sensing"),
    "example_options": (("covariance", ((1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 0, 0), (0, 0, 0, 0))),),
}
_WITHOUT_RATE_MAX: dict[str, Any] = {"warm_starts": False, "memory": Memory(search_copies=80)}
_METHODS = (
    optimizing("isac", design_isac, corrected=("stopping",), **_SHARED),
    optimizing(
        "isac_digital",
        design_isac_digital,
        hybrid=False,
        honours=frozenset({"any_power"}),
        corrected=("stopping",),
        **_SHARED | _WITHOUT_RATE_MAX,
    ),
    optimizing(
        "isac_weighted_sum",
        design_isac_weighted_sum,
        honours=ANY_LAYOUT,
        corrected=("shared beams",),
        **_SHARED | _WITHOUT_RATE_MAX,
    ),
)

BUILT_IN.update({method.name: method for method in _METHODS})
ALL_METRICS.update({metric.name: metric for metric in METRICS})
