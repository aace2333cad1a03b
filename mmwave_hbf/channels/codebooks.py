"""A user's own beams, from a file."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any, get_args

import numpy as np

from .._errors import InputError
from .._files import file_version
from .._input_warnings import InputWarning, WarningName
from .._linalg.basics import hermitian
from .._types import ComplexArray, Convention, RealArray
from ..arrays import AntennaArray
from .files.reader import load_channels
from .frame import SIGNS, Frame

_SLACK = 1e-3  # on the moduli, which a file may hold with few digits
COMPARED_CHANNELS = 16
_MOST_SUBCARRIERS = 4


def load_codebook(path: Path, variable: str | None, n_antennas: int) -> ComplexArray:
    """Return unit-norm beams (antennas, beams), in the file's own frame of reference."""
    if not path.is_file():
        raise InputError(f"the codebook {path} does not exist")
    return _read(path, variable, n_antennas, file_version(path))


@lru_cache(maxsize=8)
def _read(path: Path, variable: str | None, n_antennas: int, version: Any) -> ComplexArray:

    stored = load_channels(path, variable=variable, axes="rx tx", intended=get_args(WarningName))[
        0, 0
    ]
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


def few_subcarriers(h: ComplexArray) -> ComplexArray:
    """Return as much of h (K, Nr, Nt) as `codebook_frame_warning` needs."""
    step = -(-len(h) // _MOST_SUBCARRIERS)
    return h[step // 2 :: step].copy()


def codebook_frame_warning(
    path: Path,
    stored: ComplexArray,
    frame: Frame,
    array: AntennaArray,
    side: str,
    convention: Convention,
    channels: Sequence[ComplexArray],
) -> Iterator[InputWarning]:
    """Warn of a codebook that would serve the channels (K, Nr, Nt) far better in another frame."""
    sampled = [h if side == "tx" else hermitian(h) for h in channels if h.any()]
    rows = [h.reshape(-1, len(stored)) for h in sampled]
    if not rows:
        return

    def best_gains(candidate: Frame) -> RealArray:
        """Return the share of each channel's energy that its best beam captures."""
        beams = candidate.beams_for_channel(stored, array, side, convention)
        best = [(np.abs(part @ beams) ** 2).sum(axis=0).max() for part in rows]
        return np.array(best) / [np.vdot(part, part).real + 1e-300 for part in rows]

    gains = {other: best_gains(other) for other in _other_frames(frame)}
    # Of equal candidates, the first is the one that changes the fewest keys.
    best = max(gains, key=lambda other: round(float(gains[other].mean()), 9))
    ratio = gains[best].mean() / max(gains[frame].mean(), 1e-300)
    if ratio > 2 and np.mean(gains[best] > 1.5 * gains[frame]) > 2 / 3:
        keys = ", ".join(f"{key}: {value}" for key, value in _changes(frame, best).items())
        yield InputWarning(
            "codebook",
            f"the best beams of {path.name} would be {10 * np.log10(ratio):.0f} dB stronger on "
            f"these channels if mirrored or reordered; check whether the codebook needs {keys}",
        )


def _other_frames(frame: Frame) -> list[Frame]:
    frames = [
        frame.model_copy(
            update={
                "convention": signs,
                "element_order": elements,
                "polarization_order": polarizations,
            }
        )
        for signs, elements, polarizations in product(
            SIGNS, ("vertical_first", "horizontal_first"), ("blocks", "interleaved")
        )
    ]
    return sorted({frame: None, **dict.fromkeys(frames)}, key=lambda f: len(_changes(frame, f)))


def _changes(frame: Frame, other: Frame) -> dict[str, Any]:
    return {key: value for key, value in other if value != getattr(frame, key)}
