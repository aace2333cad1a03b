"""Using the designs elsewhere: files for other simulators, and a block for Sionna links.

Read `export` first.
"""

from typing import TYPE_CHECKING, Any

from .export import checked_destination as checked_destination
from .export import design_variables as design_variables
from .export import write_variables as write_variables

if TYPE_CHECKING:
    from .sionna_block import HybridPrecodedChannel

__all__ = ["HybridPrecodedChannel"]


def __getattr__(name: str) -> Any:
    if name != "HybridPrecodedChannel":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .sionna_block import HybridPrecodedChannel  # loads torch

    return HybridPrecodedChannel
