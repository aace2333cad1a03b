"""Carrying a user's function to another process."""

import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import cloudpickle

from .._errors import InputError


class PortableFunction:
    """Arrives as the function itself: imported where that is possible, and copied where not."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self._function = function
        try:
            self._packed = cloudpickle.dumps(function), _with_its_module(function)
        except Exception as error:
            raise InputError(
                f"the method {name!r} cannot be sent to workers ({error}); "
                "use one worker, or move it into a module that they can import"
            ) from error

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._function(*arguments, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, self._packed


def _with_its_module(function: Callable[..., Any]) -> bytes | None:
    module = sys.modules.get(getattr(function, "__module__", ""))
    if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        return None
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(function)
    except Exception:
        return None  # the import may still work
    finally:
        cloudpickle.unregister_pickle_by_value(module)


@lru_cache(maxsize=32)
def _restore(by_name: bytes, copied: bytes | None) -> Any:
    try:
        return cloudpickle.loads(by_name)
    except (ImportError, AttributeError):
        if copied is None:
            raise
        return cloudpickle.loads(copied)
