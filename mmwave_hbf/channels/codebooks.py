"""A user's own beams, from a file."""

from functools import lru_cache
from pathlib import Path
from typing import Any, get_args

import numpy as np

from .._doubts import Trap
from .._errors import InputError
from .._files import stamp
from .._types import ComplexArray
from .files.reader import load_channels

_SLACK = 1e-3  # on the moduli, which a file may hold with few digits


def load_codebook(path: Path, variable: str | None, n_antennas: int) -> ComplexArray:
    """Return unit-norm beams (antennas, beams)."""
    if not path.is_file():
        raise InputError(f"the codebook {path} does not exist")
    return _read(path, variable, n_antennas, stamp(path))


@lru_cache(maxsize=8)
def _read(path: Path, variable: str | None, n_antennas: int, version: Any) -> ComplexArray:

    stored = load_channels(path, variable=variable, axes="rx tx", intended=get_args(Trap))[0, 0]
    if n_antennas not in stored.shape:
        raise InputError(
            f"the codebook {path} has shape {stored.shape}, but it needs a row for each of the "
            f"{n_antennas} antennas, and a column for each beam"
        )
    beams = stored if len(stored) == n_antennas else stored.T
    moduli = np.abs(beams)
    if (uneven := np.ptp(moduli, axis=0) >= _SLACK * moduli.max(axis=0)).any():
        raise InputError(
            f"beam {uneven.argmax()} of the codebook {path} is zero, or has entries of unequal "
            "modulus, which phase shifters cannot form; store exp(1j·angle(beams))"
        )
    return beams / moduli / np.sqrt(n_antennas)
