"""Millimetre-wave hybrid beamforming: channels, precoders, rates and sweeps."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import ConvergenceWarning, InputError, RunError, SimulationWarning
from ._version import __version__

if TYPE_CHECKING:
    from . import admm, interop, nr, plots, sensing, sparse
    from ._examples import example_scenario
    from .arrays import AntennaArray
    from .channels.files.reader import load_channels
    from .channels.function import ChannelRequest
    from .channels.registry import register_channel
    from .estimation.denoiser import denoise_channel
    from .estimation.estimate import estimate_channel
    from .estimation.prediction import register_predictor
    from .estimation.registry import register_estimator
    from .estimation.training import Measurements, Training
    from .hardware.end import Hardware
    from .interop.export import save_beamformers
    from .metrics.functions import register_metric
    from .metrics.outcome import Outcome
    from .precoding.admm_ao.fit import admm_ao
    from .precoding.baselines.omp import omp
    from .precoding.design import design, design_downlink, design_uplink
    from .precoding.optimal import optimal_beamformers
    from .precoding.problem import DownlinkProblem, Problem, UplinkProblem
    from .precoding.registry import register_method
    from .precoding.results import Beamformer, Link
    from .precoding.selection_rules import register_selection
    from .rates import spectral_efficiency, stream_sinr, uplink_rates, user_rates
    from .results.comparison import compare
    from .results.files import load_results
    from .simulation.drawing import draw_channels
    from .simulation.runner import run_scenario

__all__ = [
    "AntennaArray",
    "Beamformer",
    "ChannelRequest",
    "ConvergenceWarning",
    "DownlinkProblem",
    "Hardware",
    "InputError",
    "Link",
    "Measurements",
    "Outcome",
    "Problem",
    "RunError",
    "SimulationWarning",
    "Training",
    "UplinkProblem",
    "__version__",
    "admm",
    "admm_ao",
    "compare",
    "denoise_channel",
    "design",
    "design_downlink",
    "design_uplink",
    "draw_channels",
    "estimate_channel",
    "example_scenario",
    "interop",
    "load_channels",
    "load_results",
    "nr",
    "omp",
    "optimal_beamformers",
    "plots",
    "register_channel",
    "register_estimator",
    "register_method",
    "register_metric",
    "register_predictor",
    "register_selection",
    "run_scenario",
    "save_beamformers",
    "sensing",
    "sparse",
    "spectral_efficiency",
    "stream_sinr",
    "uplink_rates",
    "user_rates",
]

# Names load on first use, so that each caller pays only for the libraries that it needs.
_HOMES = {
    "AntennaArray": "arrays",
    "Beamformer": "precoding.results",
    "ChannelRequest": "channels.function",
    "DownlinkProblem": "precoding.problem",
    "Hardware": "hardware.end",
    "Link": "precoding.results",
    "Measurements": "estimation.training",
    "Outcome": "metrics.outcome",
    "Problem": "precoding.problem",
    "Training": "estimation.training",
    "UplinkProblem": "precoding.problem",
    "admm_ao": "precoding.admm_ao.fit",
    "compare": "results.comparison",
    "denoise_channel": "estimation.denoiser",
    "design": "precoding.design",
    "design_downlink": "precoding.design",
    "design_uplink": "precoding.design",
    "draw_channels": "simulation.drawing",
    "estimate_channel": "estimation.estimate",
    "example_scenario": "_examples",
    "load_channels": "channels.files.reader",
    "load_results": "results.files",
    "omp": "precoding.baselines.omp",
    "optimal_beamformers": "precoding.optimal",
    "register_channel": "channels.registry",
    "register_estimator": "estimation.registry",
    "register_method": "precoding.registry",
    "register_metric": "metrics.functions",
    "register_predictor": "estimation.prediction",
    "register_selection": "precoding.selection_rules",
    "run_scenario": "simulation.runner",
    "save_beamformers": "interop.export",
    "spectral_efficiency": "rates",
    "stream_sinr": "rates",
    "uplink_rates": "rates",
    "user_rates": "rates",
}


def __dir__() -> list[str]:
    return __all__


def _load(name: str) -> Any:
    # learning needs torch, so ``import *`` must not load it.
    if name not in __all__ and name != "learning":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f".{_HOMES.get(name, name)}", __name__)
    globals()[name] = getattr(module, name) if name in _HOMES else module
    return globals()[name]


if not TYPE_CHECKING:  # so that type checkers still catch a misspelt name
    __getattr__ = _load
