"""Compiling happens inside the first call of a kernel: say so, and keep it out of every timing."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

NOTICE = "Compiling; only the first run waits for this, for some seconds"
_listeners: list[Callable[[], object]] = []


class _Stopwatch(threading.local):
    """The seconds that this thread has spent on compiling and loading code."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._began = 0.0

    def start(self) -> None:
        if not self._depth:
            self._began = time.perf_counter()
        self._depth += 1

    def stop(self) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.perf_counter() - self._began


LOADING = _Stopwatch()


def working_time() -> float:
    """Return ``time.perf_counter``, as a clock that stands still while code compiles or loads."""
    return time.perf_counter() - LOADING.seconds


@contextmanager
def untimed() -> Iterator[None]:
    """Stop `working_time`, such as for a slow import inside a design."""
    LOADING.start()
    try:
        yield
    finally:
        LOADING.stop()


def announce_compilation() -> None:
    """Tell the newest listener, unless any has been told."""
    if _listeners:
        listener = _listeners[-1]
        _listeners[:] = [lambda: None] * len(_listeners)
        listener()


@contextmanager
def on_compilation(listener: Callable[[], object]) -> Iterator[None]:
    """Call ``listener`` when the first kernel within this block begins to compile."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.pop()
