"""Carrying a user's function to another process."""

import io
import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import cloudpickle

from .._errors import InputError, RunError
from .sources import LOADED, Source, make_importable

_CachedFunction: Any = type(lru_cache(print))


class PortableFunction:
    """Arrives as the function itself: imported where that is possible, and copied where not.

    ``name`` is what errors call it, such as "method 'mine'".
    """

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self._function = function
        try:
            self._packed = name, _dumps(function), _with_its_module(function), tuple(LOADED.items())
        except Exception as error:
            raise InputError(
                f"the {name} cannot be sent to workers ({error}); "
                "use one worker, or move it into a module that they can import"
            ) from error

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._function(*arguments, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, self._packed


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Copy a function under ``lru_cache`` too; pickle would only name it."""
        if isinstance(value, _CachedFunction):
            copied = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
            if value.__module__ in copied:
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _dumps(function: Callable[..., Any]) -> bytes:
    content = io.BytesIO()
    _Pickler(content).dump(function)
    return content.getvalue()


def _with_its_module(function: Callable[..., Any]) -> bytes | None:
    module = sys.modules.get(getattr(function, "__module__", ""))
    if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        return None
    cloudpickle.register_pickle_by_value(module)
    try:
        return _dumps(function)
    except Exception:
        return None  # the import may still work
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _restore(
    name: str, by_name: bytes, copied: bytes | None, sources: tuple[tuple[str, Source], ...]
) -> Any:
    make_importable(dict(sources))
    try:
        return _loads(by_name, copied, sources)
    except ImportError:
        raise
    except Exception as error:
        raise RunError(f"a worker cannot load the {name} ({error!r}); use one worker") from error


@lru_cache(maxsize=32)
def _loads(by_name: bytes, copied: bytes | None, sources: object) -> Any:
    try:
        return cloudpickle.loads(by_name)
    except (ImportError, AttributeError):
        if copied is None:
            raise
        return cloudpickle.loads(copied)
