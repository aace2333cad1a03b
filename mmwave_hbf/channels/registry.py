"""The channel sources, by the name that a scenario gives as ``channel.model``."""

from __future__ import annotations

from ..plugins.plugin import Plugin, code_digest
from ..plugins.registry import Function, Registry
from .deepmimo.source import DeepMimo
from .files.source import ChannelFile
from .function import GaussianPlugin
from .kronecker import kronecker
from .rayleigh import Rayleigh
from .saleh_valenzuela import SalehValenzuela
from .sionna.delay_lines import Cdl, Tdl
from .sionna.ray_tracing import RayTracing
from .sionna.system_level import SystemLevel
from .source import ChannelSource

SOURCES: dict[str, type[ChannelSource]] = {
    "saleh_valenzuela": SalehValenzuela,
    "cdl": Cdl,
    "tdl": Tdl,
    "umi": SystemLevel,
    "uma": SystemLevel,
    "rma": SystemLevel,
    "ray_tracing": RayTracing,
    "file": ChannelFile,
    "deepmimo": DeepMimo,
    "rayleigh": Rayleigh,
}


def register_channel(name: str, function: Function) -> Function:
    """Make a function a channel model that scenarios can name.

    Parameters
    ----------
    name : str
        The name to use as ``channel.model``. It holds letters, digits, _ and -.
    function : callable
        It takes a `ChannelRequest`, and returns one user's channel (K, Nr, Nt). It may return the
        tuple ``(h, tx_vectors, rx_vectors)``, with steering vectors (Nt, paths) and (Nr, paths)
        for the methods that choose beams. Its keyword parameters become keys of ``channel``.

    Returns
    -------
    callable
        The function, unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> def flat(request, *, gain: float = 1.0):
    ...     return np.full((request.rx_array.n_antennas, request.tx_array.n_antennas), gain)
    >>> _ = hbf.register_channel("flat", flat)
    >>> changes = {"channel": {"model": "flat", "gain": 2}, "realizations": 1}
    >>> float(hbf.draw_channels(hbf.example_scenario("quickstart"), overrides=changes).real.max())
    2.0
    """
    key = CHANNELS.checked_name(name, function)
    plugin = Plugin(kind="channel", name=key, function=function, code=code_digest(function))
    CHANNELS.add(key, plugin)
    return function


CHANNELS: Registry[type[ChannelSource] | Plugin] = Registry(
    "channel",
    {**SOURCES, "kronecker": GaussianPlugin(kind="channel", name="kronecker", function=kronecker)},
    register_channel,
    protected=SOURCES,
    reserved_options=ChannelSource.model_fields,
    noun="channel model",
)
