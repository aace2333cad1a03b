"""A function's options, read from its signature."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, create_model

from .._settings import InputPath, Number, Settings, number
from .._spellings import parse_number


def guess_type(value: Any) -> Any:
    """Give scenario text the type that it looks like, for an option with no annotation."""
    if isinstance(value, list):
        return [guess_type(item) for item in value]
    if isinstance(value, dict):
        return {key: guess_type(item) for key, item in value.items()}
    if isinstance(value, str):
        with suppress(ValueError):
            return parse_number(value)
        return {"true": True, "false": False}.get(value.lower(), value)
    return value


_SPELLED: dict[Any, Any] = {
    float: Number,
    int: Annotated[int, number()],
    inspect.Parameter.empty: Annotated[Any, BeforeValidator(guess_type)],
}


class _AnyTypes(Settings, arbitrary_types_allowed=True):
    pass


@lru_cache(maxsize=256)
def options_model(*functions: Callable[..., Any], resolves_paths: bool = False) -> type[Settings]:
    """Return the settings class for every parameter of the functions after the first.

    With ``resolves_paths``, an option of the type Path is relative to the scenario file.
    """
    spelled = (
        _SPELLED | {Path: InputPath, Path | None: InputPath | None} if resolves_paths else _SPELLED
    )
    fields: dict[str, Any] = {}
    for function in functions:
        fields = _fields(function, spelled) | fields
    return create_model("Options", __base__=_AnyTypes, **fields)


def _fields(function: Callable[..., Any], spelled: dict[Any, Any]) -> dict[str, Any]:
    try:
        signature = inspect.signature(function, eval_str=True)
    except NameError:  # annotations that exist only for type checkers
        signature = inspect.signature(function)
    fields: dict[str, Any] = {}
    for name, parameter in list(signature.parameters.items())[1:]:
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            declared = parameter.annotation
            annotation = parameter.empty if isinstance(declared, str) else declared
            default = ... if parameter.default is parameter.empty else parameter.default
            fields[name] = (spelled.get(annotation, annotation), default)
    return fields
