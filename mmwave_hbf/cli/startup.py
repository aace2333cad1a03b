"""Keeping Python's garbage collector out of the command's start and end.

Loading the libraries makes half a million objects that all stay. The collector would search them
again and again, and once more at the exit, for a third of a short run's time.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading() -> Iterator[None]:
    """Collect nothing within this block, and never search what it leaves."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()
