"""Inputs that are allowed but look like mistakes. Each warns once, unless it is meant."""

import warnings
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, get_args

from ._errors import InputError, SimulationWarning, callers_depth, unknown
from ._spellings import fold

LIKELY_ELEVATION_DEG = 30  # a zenith up to this was probably meant from the horizon
WarningName = Literal[
    "antenna_unit",
    "array_axis",
    "carrier",
    "codebook",
    "conjugate",
    "dark_targets",
    "delay_unit",
    "estimates",
    "facing_away",
    "geometry",
    "low_rank",
    "low_rate",
    "no_past",
    "no_path_loss",
    "no_scattering",
    "paths",
    "pilot_snr",
    "real_values",
    "repeats",
    "shared_users",
    "travel",
    "underground",
    "unused",
    "wide_band",
    "zenith",
]


class InputWarning(NamedTuple):
    key: WarningName | None  # None where the message itself names a way to state what is meant
    message: str


def checked_warning_names(intended: Any) -> tuple[WarningName, ...]:
    names = intended if isinstance(intended, list | tuple | set) else [intended]
    for name in names:
        if fold(name) not in get_args(WarningName):
            raise InputError(unknown("warning", name, get_args(WarningName)))
    return tuple(key for key in get_args(WarningName) if key in map(fold, names))


class WarningReporter:
    """Issues each warning of one run or call, once."""

    def __init__(self, intended: Any = (), *, spelling: str = "intended={!r}") -> None:
        self._silent: set[str] = set(checked_warning_names(intended))
        self._spelling = spelling

    def warn(self, input_warnings: Iterable[InputWarning]) -> None:
        for key, message in input_warnings:
            if (key or message) in self._silent:
                continue
            self._silent.add(key or message)
            if key:
                message += f". If it is meant, say {self._spelling.format(key)}"
            warnings.warn(message, SimulationWarning, stacklevel=callers_depth())
