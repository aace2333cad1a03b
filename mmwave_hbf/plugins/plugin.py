"""A channel, estimator, metric or the like as a function, and the errors that name it."""

import hashlib
import inspect
import marshal
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import to_numpy
from .._errors import InputError
from .._settings import Settings
from .._types import Array
from .loading import with_place
from .options import options_model
from .portable import PortableFunction


class PluginError(InputError):
    """A plug-in failed. Unlike a method's failure it stops the run, as all curves depend on it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Plugin:
    kind: str
    name: str
    function: Callable[..., Any]
    code: str = ""  # the digest of its source; a built-in one has none
    n_arguments: int = 1  # that come before its options

    @cached_property
    def options(self) -> type[Settings]:
        function = self.function if self.n_arguments == 1 else partial(self.function, None)
        return options_model(function, resolves_paths=True)

    @cached_property
    def portable(self) -> Callable[..., Any]:
        """The function, in a form that reaches another process."""
        if not self.code:
            return self.function
        return PortableFunction(f"{self.kind} {self.name!r}", self.function)

    def __getstate__(self) -> dict[str, Any]:
        state = {part.name: getattr(self, part.name) for part in fields(self)}
        return state | {"function": self.portable}

    def call(self, argument: Any, options: dict[str, Any], realization: int, *more: Any) -> Any:
        try:
            return self.function(argument, *more, **options)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error, InputError) and not self.code:  # ours names the key to mend
                raise PluginError(str(error)) from None
            raise self.fault(realization, with_place(error)) from error

    def fault(self, realization: int, problem: str) -> PluginError:
        code = getattr(_innermost(self.function), "__code__", None)
        place = f" ({code.co_filename}, line {code.co_firstlineno})" if code and self.code else ""
        return PluginError(
            f"the {self.kind} {self.name!r}{place} fails on realization {realization}: {problem}"
        )

    def numbers(self, value: Any, what: str, realization: int, may_lack: Any = False) -> Array:
        """Return a copy of what the function returned, if all of it is finite numbers.

        ``may_lack`` marks the entries of a vector that need not be.
        """
        try:
            array = np.array(to_numpy(what, value))
        except (TypeError, ValueError):
            problem = f"{what} must be numbers, but it is {value!r:.60}"
            raise self.fault(realization, problem) from None
        is_excused = may_lack if array.ndim and array.shape == np.shape(may_lack) else False
        if not (np.isfinite(array) | is_excused).all():
            raise self.fault(realization, f"{what} holds a NaN or an infinite value")
        return array

    def channel(self, value: Any, what: str, shape: tuple[int, ...], realization: int) -> Array:
        """Return a checked channel (K, Nr, Nt); for K = 1, one matrix will do."""
        h = self.numbers(value, what, realization)
        if h.shape != shape and (1, *h.shape) != shape:
            raise self.fault(
                realization, f"{what} has the shape {h.shape}, but (K, Nr, Nt) is {shape}"
            )
        return np.ascontiguousarray(h, complex).reshape(shape)


def require_two_arguments(what: str, function: Callable[..., Any], names: str) -> None:
    try:
        inspect.signature(function).bind_partial(None, None)
    except TypeError:
        raise InputError(f"{what} must take ({names})") from None


def _innermost(function: Any) -> Any:
    function = inspect.unwrap(function)
    if isinstance(function, partial):
        return _innermost(function.func)
    return function if inspect.isroutine(function) else type(function).__call__


def code_digest(function: Callable[..., Any]) -> str:
    """Return a digest that changes with a function's source, its module or its bound values."""
    inner = _innermost(function)
    digest = hashlib.sha256()
    try:
        digest.update(inspect.getsource(inner).encode())
    except (OSError, TypeError):  # typed at a prompt
        if code := getattr(inner, "__code__", None):
            digest.update(marshal.dumps(code.replace(co_filename="", co_firstlineno=1), 2))
    # A script also holds its scenario, and editing that must not count as a change.
    if (module := getattr(inner, "__module__", None)) not in (None, "__main__"):
        with suppress(KeyError, AttributeError, OSError, TypeError):
            digest.update(Path(vars(sys.modules[str(module)])["__file__"]).read_bytes())
    bound = [*getattr(function, "args", ()), *getattr(function, "keywords", {}).values()]
    bound += [*(getattr(inner, "__defaults__", None) or ())]
    bound += (getattr(inner, "__kwdefaults__", None) or {}).values()
    bound += getattr(getattr(function, "__self__", function), "__dict__", {}).values()
    for cell in getattr(inner, "__closure__", None) or ():
        with suppress(ValueError):  # not yet assigned
            bound.append(cell.cell_contents)
    for value in bound:
        if isinstance(value, int | float | complex | str | np.ndarray | np.generic):
            digest.update(np.asarray(value).tobytes())
    return digest.hexdigest()
