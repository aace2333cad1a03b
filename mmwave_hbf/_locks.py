"""A lock for threads that stays usable after a fork, such as that of a data loader's workers."""

import os
import threading


class ProcessLock:
    """A re-entrant lock. A child gets it free if another thread, which the child lacks, held it."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._free)

    def _free(self) -> None:
        if self._lock.acquire(blocking=False):
            self._lock.release()
        else:
            self._lock = threading.RLock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()
