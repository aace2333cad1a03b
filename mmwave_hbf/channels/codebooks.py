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
    if not (channels := [h for h in channels if h.any()]):
        return

    def best_gains(candidate: Frame) -> RealArray:
        return _best_gains(
            candidate.beams_for_channel(stored, array, side, convention), side, channels
        )

    gains = {other: best_gains(other) for other in _other_frames(frame)}
    # Of equal candidates, the first is the one that changes the fewest keys.
    best = max(gains, key=lambda other: round(float(gains[other].mean()), 9))
    if ratio := _far_better(gains[best], gains[frame]):
        keys = ", ".join(f"{key}: {value}" for key, value in _changes(frame, best).items())
        yield InputWarning(
            "codebook",
            f"the best beams of {path.name} would be {10 * np.log10(ratio):.0f} dB stronger on "
            f"these channels if mirrored or reordered; check whether the codebook needs {keys}",
        )


def conjugation_warning(
    what: str, beams: ComplexArray, side: str, channels: Sequence[ComplexArray], frame: Frame
) -> Iterator[InputWarning]:
    """Warn if beams (antennas, beams) suit a file's channels far better with the other sign."""
    channels = [h for h in channels if h.any()]
    readings = (_best_gains(own, side, channels) for own in (beams.conj(), beams))
    if channels and (ratio := _far_better(*readings)):
        other = "false" if frame.conjugate else "true"
        yield InputWarning(
            "conjugate",
            f"the file's channels gain {min(ratio, 999):.3g} times as much from {what} with "
            f"conjugate: {other}, so all directions may be mirrored. convention describes the "
            "numbers after any conjugation, and a file as its tool wrote it needs none",
        )


def _best_gains(beams: ComplexArray, side: str, channels: Sequence[ComplexArray]) -> RealArray:
    """Return the share of the energy of each channel (K, Nr, Nt) that its best beam captures."""
    rows = [(h if side == "tx" else hermitian(h)).reshape(-1, len(beams)) for h in channels]
    best = [(np.abs(part @ beams) ** 2).sum(axis=0).max() for part in rows]
    return np.array(best) / [np.vdot(part, part).real + 1e-300 for part in rows]


def _far_better(gains: RealArray, stated: RealArray) -> float | None:
    """Return the ratio of the mean gains, if it is large and holds for most channels."""
    ratio = gains.mean() / max(stated.mean(), 1e-300)
    return ratio if ratio > 2 and np.mean(gains > 1.5 * stated) > 2 / 3 else None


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
