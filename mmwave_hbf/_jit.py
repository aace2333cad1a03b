"""Numba compilation, cached on disk wherever a cache can be written."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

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
