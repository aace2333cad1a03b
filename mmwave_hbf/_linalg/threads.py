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


@cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


class _OneThread(ContextDecorator):
    """Unlike ``threadpool_limits``, it costs microseconds, and overlapping calls restore well."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._lowered: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            for library in _libraries():
                if (count := library.get_num_threads() or 1) > 1:
                    self._lowered.append((library, count))
                    library.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            while self._lowered and not self._users:
                library, count = self._lowered.pop()
                library.set_num_threads(count)


one_blas_thread = _OneThread()
