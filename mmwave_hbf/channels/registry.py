"""The channel sources, by the name that a scenario gives as ``channel.model``."""

from .files.source import ChannelFile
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
}
