"""Frequency responses from the gains and delays of paths."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from ..._axes import Axis
from ..._errors import InputError
from ..._input_warnings import InputWarning
from ..._settings import Settings, accepts, choice
from ..._types import ComplexArray, RealArray
from ..frame import CarrierPhase
from ..source import sum_of_paths
from .blocks import BlockReader

Unit = Literal["s", "ms", "us", "ns", "ps"]
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
Words = Annotated[
    str,
    BeforeValidator(lambda v: " ".join(map(str, v)) if isinstance(v, list | tuple) else v),
    accepts({"type": ["string", "array"]}),
]


class Delays(Settings):
    variable: str
    axes: Words = "path"
    """Named as those of the gains are; along an axis left out, the delays are the same."""
    unit: Annotated[
        Unit, choice(Unit), BeforeValidator(lambda v: "us" if v in ("µs", "μs") else v)
    ] = "s"
    carrier_phase: CarrierPhase | None = None
    """missing if the gains lack exp(−j2π·carrier·delay), as Sionna's Paths.a do; else included."""

    @classmethod
    def from_word(cls, word: str) -> dict[str, Any]:
        return {"variable": word}


class Doppler(Settings):
    variable: str
    """Each path's shift in Hz, by which its gain turns as exp(+j2π·shift·time)."""
    axes: Words = "path"
    """Named as those of the delays are."""

    @classmethod
    def from_word(cls, word: str) -> dict[str, Any]:
        return {"variable": word}


class Paths:
    def __init__(
        self,
        gains: BlockReader,
        delays: Delays | None,
        sample_rate_hz: float | None,
        what: str = "delays",  # the Doppler shifts are read in the same way
    ) -> None:
        self._what = what
        self._gains = gains
        self._timing = delays
        self._longest = 0.0
        self.carrier_phase = delays.carrier_phase if delays else "included"
        if (delays is None) == (sample_rate_hz is None):
            raise InputError(
                f"{gains.path}: paths need one of two keys: delays, as in {{variable: tau, axes: "
                "batch path, unit: s}, or sample_rate_hz for evenly spaced taps"
            )
        if delays is None:
            layout = gains.layout
            taps = next(
                p for a, p in zip(layout.axes, layout.picks, strict=True) if "path" in a.names
            )
            self._taps = (taps.start + np.arange(layout.shape[0]))[:, None, None] / (
                sample_rate_hz or 1
            )
            return
        self._delays = BlockReader(
            gains.path, gains.root, delays.variable, delays.axes, of_delays=True
        )
        if not self._delays.is_real:
            raise InputError(f"{gains.path}: the {what} {delays.variable!r} must be real")
        self._follow_gains()

    @property
    def has_antenna_delays(self) -> bool:
        """Whether each antenna has its own delays, so that the beams can squint."""
        return self._timing is not None and self._delays.shape[1:] != (1, 1)

    def _follow_gains(self) -> None:
        """Match each axis of the delays with one of the gains, and take the same part of it."""
        gains = self._gains
        delays = self._delays
        places = {key: place for place, key in enumerate(_keys(gains.layout.axes))}
        own = delays.layout.realization_axes
        theirs = gains.layout.realization_axes
        matches = [places.get(key) for key in _keys(delays.layout.axes)]
        if len(own) == len(theirs) and None in (matches[axis] for axis in own):
            for axis, counterpart in zip(own, theirs, strict=True):
                matches[axis] = counterpart
        picks = list(delays.layout.picks)
        for axis, (name, place) in enumerate(zip(delays.layout.axes, matches, strict=True)):
            if name.names == ("_",) or (delays.stored_shape[axis] == 1 and name.names != ("path",)):
                continue
            if place is None or gains.stored_shape[place] != delays.stored_shape[axis]:
                raise InputError(
                    f"{gains.path}: the shapes disagree along {name.word!r}: the gains "
                    f"{gains.name} are {_described(gains)}, and the {self._what} {delays.name} are "
                    f"{_described(delays)}"
                )
            picks[axis] = gains.layout.picks[place]
        delays.take(picks)
        self._sources = [
            next((i for i, a in enumerate(theirs) if a == matches[axis]), None) for axis in own
        ]

    def read(self, index: int) -> tuple[ComplexArray, RealArray]:
        """Return gains (paths, Nr, Nt), and delays in seconds that broadcast to them."""
        if self._timing is None:
            return self._gains.finite(index), self._taps
        place = np.unravel_index(index, self._gains.lengths)
        lengths = self._delays.lengths
        own = 0
        for source, length in zip(self._sources, lengths, strict=True):
            own = own * length + (int(place[source]) if source is not None and length > 1 else 0)
        delays = self._delays.read(own).real * _SECONDS[self._timing.unit]
        gains = self._gains.finite(index, absent=np.isnan(delays))
        # Tracers pad with paths of no gain, whose delays are −1, 1 or NaN.
        is_used = (gains != 0).any(
            axis=tuple(a for a in (1, 2) if delays.shape[a] == 1), keepdims=True
        )
        delays = np.where(is_used, delays, 0)
        # Negative delays are valid: QuaDRiGa subtracts that of the direct path.
        if not np.isfinite(delays).all():
            raise InputError(
                f"{self._gains.path}: the {self._what} {self._delays.name} must be finite, but "
                f"realization {index} (counted from 0) has an infinite one on a path with gain"
            )
        self._longest = max(self._longest, float(np.abs(delays).max()))
        return gains, delays

    def response(
        self, index: int, frequencies_hz: RealArray, *, conjugate: bool, turns: Any = 1
    ) -> ComplexArray:
        """Return H[k] = Σ turn·gain·exp(−j2π·f[k]·delay), (K, Nr, Nt)."""
        gains, delays = self.read(index)
        gains = turns * (gains.conj() if conjugate else gains)
        if delays.shape[1:] == (1, 1):
            return sum_of_paths(np.exp(-2j * np.pi * np.outer(frequencies_hz, delays)), gains)
        h = np.zeros((len(frequencies_hz), *gains.shape[1:]), complex)
        for gain, delay in zip(gains, delays, strict=True):
            h += gain * np.exp(-2j * np.pi * frequencies_hz[:, None, None] * delay)
        return h

    def input_warnings(self) -> Iterator[InputWarning]:
        """Judge the delays that were read so far."""
        if self._timing:
            yield from delay_unit_warning(
                self._longest, "give delays the key unit: ns", self._timing.unit
            )


def delay_unit_warning(longest_s: float, mend: str, unit: str = "s") -> Iterator[InputWarning]:
    if longest_s > 1e-3:
        yield InputWarning(
            "delay_unit",
            f"the delays reach {longest_s:.3g} s, a path of {3e5 * longest_s:,.0f} km, so they "
            f"look like nanoseconds taken for seconds; {mend}",
        )
    elif 0 < longest_s < 1e-12 and unit != "s":
        yield InputWarning(
            "delay_unit",
            f"the delays reach only {longest_s:.3g} s, so they look like seconds taken for {unit}",
        )


def _keys(axes: tuple[Axis, ...]) -> list[tuple[str, int]]:
    """Name each axis by its word, and by how often that came before."""
    seen: Counter[str] = Counter()
    keys = []
    for axis in axes:
        word = axis.word if axis.names == ("realization",) else axis.names[0]
        keys.append((word, seen[word]))
        seen[word] += 1
    return keys


def _described(reader: BlockReader) -> str:
    return f"{reader.stored_shape} as {' '.join(axis.word for axis in reader.layout.axes)!r}"
