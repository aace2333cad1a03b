"""The channel sources, by the name that a scenario gives as ``channel.model``."""

from .deepmimo.source import DeepMimo
from .files.source import ChannelFile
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
