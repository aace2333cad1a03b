"""Training networks through the simulator, on PyTorch. It needs the extra ``torch``.

Read `rates` first. Shapes are those of the NumPy functions, with batch axes first.
"""

from .._errors import import_extra

import_extra("torch", "torch")

from .constraints import analog_stage, normalize_power  # noqa: E402
from .dataset import ChannelDataset  # noqa: E402
from .models import register_model  # noqa: E402
from .objectives import register_objective  # noqa: E402
from .rates import spectral_efficiency, uplink_rates, user_rates  # noqa: E402
from .sensing import covariance_error  # noqa: E402
from .unfolded import UnfoldedAdmmAo, optimal_beamformers  # noqa: E402

__all__ = [
    "ChannelDataset",
    "UnfoldedAdmmAo",
    "analog_stage",
    "covariance_error",
    "normalize_power",
    "optimal_beamformers",
    "register_model",
    "register_objective",
    "spectral_efficiency",
    "uplink_rates",
    "user_rates",
]
