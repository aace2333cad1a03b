"""The package's errors and warnings, and the phrases that they share."""

from __future__ import annotations

import difflib
import sys
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

_OWN_FRAMES = ("mmwave_hbf.", "contextlib")


class InputError(ValueError):
    """An argument, scenario or file that cannot be used. The message says how to fix it.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> try:
    ...     hbf.design(np.eye(4), n_streams=3, n_rf=2)
    ... except hbf.InputError as error:
    ...     print(error)
    n_rf is 2 at the transmitter, but 3 streams need at least 3
    """


class MissingDependencyError(InputError, ImportError):
    """An optional package or system library is not installed."""


class RunError(RuntimeError):
    """A run stopped for a cause outside the scenario, such as a lost cluster.

    Its finished work is kept, and the same call carries on from there.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> issubclass(hbf.RunError, RuntimeError)
    True
    """


class ConvergenceWarning(UserWarning):
    """A solver reached its iteration limit before its tolerance.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = hbf.sparse.denoise([1.0, 5.0, 2.0], 1, prior="tv", max_iterations=2)
    >>> caught[0].category is hbf.ConvergenceWarning
    True
    """


class SimulationWarning(UserWarning):
    """The numbers are computed as asked, but the input looks like a mistake.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = hbf.design(np.ones((4, 4)), n_streams=2, n_rf=2)  # the rank is 1
    >>> caught[0].category is hbf.SimulationWarning
    True
    """


def callers_depth() -> int:
    """Return the ``stacklevel`` that puts a warning on the line which called this package."""
    frame = sys._getframe(1)
    depth = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_OWN_FRAMES):
        frame = frame.f_back
        depth = depth + 1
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
