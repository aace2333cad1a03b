"""The channel sources, by the name that a scenario gives as ``channel.model``."""

from .cdl import Cdl
from .file import ChannelFile
from .ray_tracing import RayTracing
from .saleh_valenzuela import SalehValenzuela
from .source import ChannelSource
from .system_level import SystemLevel
from .tdl import Tdl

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
