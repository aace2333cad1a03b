"""Numba compilation, cached on disk wherever a cache can be written."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# NumPy's error model drops the zero-division branches that keep loops from vectorising.
# No fastmath: reordered sums could differ between a fresh and a cached compilation.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # a read-only install with no writable home: compile in each process
        compiled = numba.njit(**_OPTIONS)(function)
    return cast(Function, compiled)


def part_of_kernel(function: Function) -> Function:
    """Mark a function that only kernels call. With no wrapper or cache, it compiles sooner."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def is_cached(compiled: Any) -> bool:
    """Whether an earlier process has compiled a kernel since its source last changed."""
    function = compiled.py_func
    folder = compiled.stats.cache_path
    indexes = Path(folder).glob(f"*.{function.__name__}-*.nbi") if folder else ()
    changed = Path(function.__code__.co_filename).stat().st_mtime
    return any(index.stat().st_mtime >= changed for index in indexes)
