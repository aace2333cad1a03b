"""Signatures that `help` can show in a terminal."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


class _Wrapped(inspect.Signature):
    """It prints over several lines, and without the types, which the docstring gives in words."""

    def format(self, **_: Any) -> str:  # `help` calls this from Python 3.13 on
        bare = [each.replace(annotation=each.empty) for each in self.parameters.values()]
        text = str(inspect.Signature(bare))[1:-1]
        return f"(\n{textwrap.indent(textwrap.fill(text, 76), '    ')}\n)"

    def __str__(self) -> str:
        return self.format()


def readable_signature(function: Function) -> Function:
    function.__signature__ = _Wrapped.from_callable(function)  # type: ignore[attr-defined]
    return function
