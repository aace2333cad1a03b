"""The package's errors and warnings, and the phrases that they share."""

import difflib
import sys
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

_OWN_FRAMES = ("mmwave_hbf.", "contextlib")


class InputError(ValueError):
    """An argument, scenario or file that cannot be used. The message says how to mend it."""


class MissingDependencyError(InputError, ImportError):
    """An optional package or system library is not installed."""


class RunError(RuntimeError):
    """A run stopped for a cause outside the scenario. Its finished work is kept."""


class ConvergenceWarning(UserWarning):
    """A solver reached its iteration limit before its tolerance."""


class SimulationWarning(UserWarning):
    """The numbers are computed as asked, but the input looks like a mistake."""


def callers_depth() -> int:
    """Return the ``stacklevel`` that puts a warning on the line which called this package."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_OWN_FRAMES):
        frame, depth = frame.f_back, depth + 1
    return depth


def nearest(name: object, choices: Iterable[str]) -> str | None:
    matches = difflib.get_close_matches(str(name).lower(), list(choices), n=1)
    return matches[0] if matches else None


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """Return the message for a name that is not among ``choices``."""
    choices = list(choices)
    guess = nearest(name, choices)
    hint = f"; did you mean {guess!r}?" if guess else ""
    return f"unknown {kind} {name!r}{hint} (choices: {', '.join(choices) or 'none'})"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingDependencyError(
            f"this needs the {extra!r} extra ({error}); "
            f'in a checkout of mmwave-hbf, run: pip install ".[{extra}]" '
            f'(or pip install "mmwave-hbf[{extra}]" where it is installed already)'
        ) from error
