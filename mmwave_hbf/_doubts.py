"""Inputs that are allowed but look like mistakes. Each warns once, unless it is meant."""

import warnings
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, get_args

from ._errors import InputError, SimulationWarning, callers_depth, unknown
from ._spellings import fold

Trap = Literal[
    "array_axis",
    "carrier",
    "codebook",
    "delay_unit",
    "facing_away",
    "low_rank",
    "low_rate",
    "no_path_loss",
    "no_scattering",
    "paths",
    "pilot_snr",
    "real_values",
    "repeats",
    "underground",
    "wide_band",
    "zenith",
]


class Doubt(NamedTuple):
    trap: Trap | None  # None where the message itself names a way to state what is meant
    message: str


def checked_traps(intended: Any) -> tuple[Trap, ...]:
    names = intended if isinstance(intended, list | tuple | set) else [intended]
    for name in names:
        if fold(name) not in get_args(Trap):
            raise InputError(unknown("warning", name, get_args(Trap)))
    return tuple(trap for trap in get_args(Trap) if trap in map(fold, names))


class Warner:
    """Raises the doubts of one run or call."""

    def __init__(self, intended: Any = (), *, spelling: str = "intended={!r}") -> None:
        self._silent: set[str] = set(checked_traps(intended))
        self._spelling = spelling

    def warn(self, doubts: Iterable[Doubt]) -> None:
        for trap, message in doubts:
            if (trap or message) in self._silent:
                continue
            self._silent.add(trap or message)
            if trap:
                message += f". If it is meant, say {self._spelling.format(trap)}"
            warnings.warn(message, SimulationWarning, stacklevel=callers_depth())
