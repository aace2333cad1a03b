"""Numba compilation, cached on disk wherever a cache can be written."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from ._compilation import LOADING, announce_compilation
from ._lanes import EMITTERS

Function = TypeVar("Function", bound=Callable[..., Any])

# NumPy's error model drops the zero-division branches that keep loops from vectorising.
# No fastmath: reordered sums could differ between a fresh and a cached compilation.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_LONGEST_WAIT_SECONDS = 120


def kernel(function: Function) -> Function:
    compiled: Any = numba.njit(**_OPTIONS)(function)
    try:
        compiled._cache = _Cache(function)
        compiled.compile = compiled._cache.in_turn(compiled.compile)
    except RuntimeError:  # a read-only install with no writable home: compile in each process
        compiled._cache = _NoCache()
    return cast(Function, compiled)


def part_of_kernel(function: Function) -> Function:
    """Mark a function that only kernels call. With no wrapper or cache, it compiles sooner."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


class _NoCache(caching.NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        announce_compilation()


class _Cache(caching.FunctionCache):
    """Numba's own cache watches only a kernel's file, and stops at any file that it cannot use."""

    @cached_property
    def _stem(self) -> str:
        """Name the files after all that the kernel inlines, which exists only once it is called."""
        return f"{self._impl.filename_base}.{_digest(self._py_func)}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, self._stem, None)
        with suppress(Exception):  # a damaged file raises many kinds
            if (compiled := super().load_overload(sig, target_context)) is not None:
                return compiled
        announce_compilation()
        from filelock import FileLock

        # Another worker may be compiling it. Without a lock, or in time, this one does so too.
        with suppress(Exception):
            lock = FileLock(Path(self.cache_path, f"{self._impl.filename_base}.lock"))
            self._locks.enter_context(lock.acquire(timeout=_LONGEST_WAIT_SECONDS))
            return super().load_overload(sig, target_context)
        return None

    def in_turn(self, compile_for: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """Wrap the dispatcher's method, so that it frees the lock of `load_overload` at its end."""

        def compile_in_turn(sig: Any) -> Any:
            with global_compiler_lock, ExitStack() as self._locks:
                return compile_for(sig)

        return compile_in_turn

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            for file in Path(self.cache_path).glob(f"{self._impl.filename_base}.*nb[ic]"):
                if not file.name.startswith(self._stem):
                    file.unlink()
        try:
            super().save_overload(sig, data)
        except Exception:
            with suppress(Exception):  # the next process then compiles again
                self.flush()
                super().save_overload(sig, data)


def _digest(function: Callable[..., Any]) -> str:
    """Return a digest of the loaded code; its files may have been upgraded since the import."""
    parts = _inlined((function, *EMITTERS), set())
    return hashlib.sha256(repr([_OPTIONS, *parts]).encode()).hexdigest()[:16]


def _inlined(value: Any, seen: set[Any]) -> Iterator[Any]:
    """Yield the code and the constants that compiling ``value`` takes in."""
    value = getattr(value, "py_func", value)
    if isinstance(value, np.ndarray):
        yield value.tolist()
    elif isinstance(value, int | float | complex | str | None):
        yield value
    elif isinstance(value, tuple | frozenset):
        for item in value if isinstance(value, tuple) else sorted(value):
            yield from _inlined(item, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames[: value.co_argcount]
        yield from _inlined(value.co_consts, seen)
    elif inspect.isclass(value):
        yield getattr(value, "_fields", None)  # a named tuple's are read by their places
    elif inspect.isfunction(value) and value not in seen:
        seen.add(value)
        names = _names(value.__code__)
        used = [value.__globals__[name] for name in names if name in value.__globals__]
        for module in filter(inspect.ismodule, tuple(used)):
            if module.__name__.startswith(__package__):
                used += [getattr(module, name) for name in names if hasattr(module, name)]
        own = (value.__code__, value.__defaults__, *value.__annotations__.values())
        yield from _inlined((*own, *used), seen)


def _names(code: CodeType) -> list[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return sum(inner, list(code.co_names))


class _StopsTheClock(event.Listener):
    """Numba holds this lock while it compiles or loads any function, also a user's."""

    def on_start(self, _: event.Event) -> None:
        LOADING.start()

    def on_end(self, _: event.Event) -> None:
        LOADING.stop()


event.register("numba:compiler_lock", _StopsTheClock())
