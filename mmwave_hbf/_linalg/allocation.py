"""Spending less time on freeing memory that is about to be needed again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

_OBJECTS_OF_CHANNEL = 400  # with its designs by a few methods


@cache
def keep_freed_memory() -> None:
    """glibc returns large blocks to the system, and each reuse then faults in every page again.

    It raises that limit to the size of the largest block that was freed, up to 32 MiB. This block
    is never touched, and so costs no memory.
    """
    np.empty(31 * 2**20, np.uint8)


@contextmanager
def rare_collections(n_channels: int) -> Iterator[None]:
    """Let the objects of this many channels come and go with no search for garbage in between.

    Surviving such searches, they would soon set off one through all the libraries' objects.
    """
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], _OBJECTS_OF_CHANNEL * n_channels), *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
