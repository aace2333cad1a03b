"""Keeping NumPy's temporary arrays from being mapped anew each time."""

from functools import cache

import numpy as np


@cache
def keep_freed_memory() -> None:
    """glibc returns large blocks to the system, and each reuse then faults in every page again.

    It raises that limit to the size of the largest block that was freed, up to 32 MiB. This block
    is never touched, and so costs no memory.
    """
    np.empty(31 * 2**20, np.uint8)
