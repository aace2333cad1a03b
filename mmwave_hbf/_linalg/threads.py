"""One BLAS thread for the length of a call.

NumPy and SciPy each bring a BLAS with its own threads. On matrices this small, the two sets wait
on each other and make a design several times slower than one thread does.
"""

import threading
from contextlib import ContextDecorator
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the search for libraries)
from threadpoolctl import ThreadpoolController

from .._locks import ProcessLock


@cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _is_process_wide(library: Any) -> bool:
    return library.internal_api != "mkl" and getattr(library, "threading_layer", "") != "openmp"


def _set_threads(library: Any, count: int) -> None:
    # From threadpoolctl 3.8 on, the public setter makes its first caller the owner of OpenBLAS's
    # pool, and ignores all other threads from then on, the host's included.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


def _restore(lowered: list[tuple[Any, int]]) -> None:
    while lowered:
        library, count = lowered.pop()
        if library.get_num_threads() == 1:  # else the host has set a limit of its own meanwhile
            _set_threads(library, count)


class _OfThisThread(threading.local):
    def __init__(self) -> None:
        self.users = 0
        self.lowered: list[tuple[Any, int]] = []


class _OneThread(ContextDecorator):
    """Unlike ``threadpool_limits``, it costs microseconds, and overlapping calls restore well."""

    def __init__(self) -> None:
        self._lock = ProcessLock()
        self._users = 0
        self._own = _OfThisThread()
        self._lowered: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            self._own.users += 1
            for library in _libraries():
                if (count := library.get_num_threads() or 1) > 1:
                    record = self._lowered if _is_process_wide(library) else self._own.lowered
                    record.append((library, count))
                    _set_threads(library, 1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            self._own.users -= 1
            if not self._own.users:
                _restore(self._own.lowered)
            if not self._users:
                _restore(self._lowered)


one_blas_thread = _OneThread()
