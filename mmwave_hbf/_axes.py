"""Turning the axes that a user names into (realization, subcarrier, rx, tx)."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ._checks import complex_matrices, finite_array
from ._errors import InputError, unknown
from ._types import Array, ComplexArray

# Each name's place in the result. Axes of one place are merged, in their stored order.
_PLACES = {
    "complex": 0,
    "_": 1,
    "realization": 2,
    "user": 2,
    "subcarrier": 3,
    "path": 3,
    "rx": 4,
    "tx": 5,
}
REALIZATIONS = ("realization", "user")
_SYNONYMS = {
    "realisation": "realization",
    "realizations": "realization",
    "batch": "realization",
    "time": "realization",
    "symbol": "realization",
    "snapshot": "realization",
    "users": "user",
    "subcarriers": "subcarrier",
    "frequency": "subcarrier",
    "paths": "path",
    "tap": "path",
    "taps": "path",
    "1": "_",
}


class Axis(NamedTuple):
    """One stored axis, as the user wrote it."""

    names: tuple[str, ...]  # two for a pair such as (complex tx)
    pick: range | None = None
    of_cell: bool = False
    word: str = ""  # as it was written, which tells batch from time

    @property
    def is_time(self) -> bool:
        return self.word in ("time", "symbol", "snapshot")

    def __str__(self) -> str:
        text = " ".join(self.names)
        text = f"({text})" if len(self.names) > 1 else text
        return text if self.pick is None else f"{text}={self.pick[0]}..{self.pick[-1]}"


@dataclass(frozen=True)
class AxisOrder:
    axes: tuple[Axis, ...]
    picks: tuple[range, ...]  # what is taken of each axis

    def length(self, *names: str) -> int:
        return math.prod(
            len(pick) // len(axis.names)
            for axis, pick in zip(self.axes, self.picks, strict=True)
            if set(axis.names) & set(names)
        )

    def has(self, name: str) -> bool:
        return any(name in axis.names for axis in self.axes)

    @property
    def realization_axes(self) -> list[int]:
        return [i for i, axis in enumerate(self.axes) if axis.names[0] in REALIZATIONS]

    @property
    def shape(self) -> tuple[int, ...]:
        """That of one realization, (K or paths, Nr, Nt)."""
        return self.length("subcarrier", "path"), self.length("rx"), self.length("tx")

    def users(self) -> Array:
        """Return the numbers (realizations, users) that the channels have once they are merged."""
        if not self.has("user"):
            raise InputError("many users need an axis named user, as in 'realization user tx'")
        merged = self.realization_axes
        numbers = np.arange(self.length(*REALIZATIONS)).reshape(
            [len(self.picks[i]) for i in merged]
        )
        order = sorted(range(len(merged)), key=lambda i: self.axes[merged[i]].names == ("user",))
        return numbers.transpose(order).reshape(-1, self.length("user"))

    def moments(self) -> Array:
        """Return the numbers (sequences, moments) that the channels have once they are merged."""
        merged = self.realization_axes
        numbers = np.arange(self.length(*REALIZATIONS))
        numbers = numbers.reshape([len(self.picks[i]) for i in merged])
        times = [place for place, i in enumerate(merged) if self.axes[i].is_time]
        last = np.moveaxis(numbers, times, range(-len(times), 0))
        return last.reshape(-1, math.prod(numbers.shape[place] for place in times))

    def apart_from_time(self) -> Array:
        """Return a number for each merged channel, which is the same at all its moments."""
        merged = self.realization_axes
        lengths = [len(self.picks[i]) for i in merged]
        kept = [1 if self.axes[i].is_time else len(self.picks[i]) for i in merged]
        return np.broadcast_to(np.arange(math.prod(kept)).reshape(kept), lengths).ravel()

    def user_indices(self, channels: Array) -> tuple[Array, Array]:
        """Return each merged channel's index along the user axis, and over the other axes."""
        moments, users = np.divmod(np.argsort(self.users().ravel())[channels], self.length("user"))
        picks = [p for axis, p in zip(self.axes, self.picks, strict=True) if "user" in axis.names]
        return users + (picks[0].start if len(picks) == 1 else 0), moments

    def arrange(self, values: Array) -> ComplexArray:
        """Return (realizations, K, Nr, Nt) for the picked values, or for some realizations."""
        names = list[str]()
        lengths = list[int]()
        for axis, length in zip(self.axes, values.shape, strict=True):
            names += axis.names
            lengths += [
                2 if name == "complex" else length // len(axis.names) for name in axis.names
            ]
        order = sorted(range(len(names)), key=lambda place: _PLACES[names[place]])
        values = values.reshape(lengths).transpose(order)
        if "complex" in names:
            values = values[0] + 1j * values[1]
        return np.ascontiguousarray(values, complex).reshape(-1, *self.shape)


def checked_channel(
    name: str, value: Any, axes: str | None, *, users: bool = False
) -> ComplexArray:
    """Return an argument as (..., K, Nr, Nt), or with ``users`` as (..., U, K, Nr, Nt).

    Named ``axes`` give one batch axis if they name realizations.
    """
    if axes is None:
        value = _padded(name, value) if users and _is_ragged(value) else value
        channel = complex_matrices(
            name, value, "(..., U, K, Nr, Nt)" if users else "(..., K, Nr, Nt)"
        )
        if users and channel.ndim < 4:
            raise InputError(
                f"{name} must have shape (..., U, K, Nr, Nt), but its shape is {channel.shape}; "
                f"add axes of length 1, or name those that it has, as in axes='user tx'"
            )
        return channel
    array = finite_array(name, value)
    layout = layout_of(parse_axes(axes), array.shape)
    if layout.has("path"):
        raise InputError(
            f"{name} must be a frequency response; `load_channels` makes one from paths"
        )
    if layout.has("complex") and array.dtype.kind == "c":
        raise InputError(f"axes {axes!r} names complex, but {name} is complex already")
    channels = layout.arrange(array[as_slices(layout.picks)])
    if users:
        channels = channels[layout.users()]
    return (
        channels if layout.has("realization") or (layout.has("user") and not users) else channels[0]
    )


def _is_ragged(value: Any) -> bool:
    """Whether it lists the users' channels, with unequal numbers of antennas."""
    is_list = isinstance(value, list | tuple) and all(hasattr(own, "shape") for own in value)
    return is_list and len({tuple(own.shape) for own in value}) > 1


def _padded(name: str, users: Any) -> ComplexArray:
    channels = [complex_matrices(name, own, "(..., K, Nr, Nt)") for own in users]
    shapes = [own.shape for own in channels]
    if min(map(len, shapes)) < 3 or len({shape[:-2] for shape in shapes}) > 1:
        raise InputError(f"each user's {name} must be (..., K, Nr, Nt), but they are {shapes}")
    largest = np.max(shapes, axis=0)
    padded = [np.pad(own, [(0, gap) for gap in largest - own.shape]) for own in channels]
    return np.stack(padded, axis=-4)


def antennas_of_users(value: Any, topology: str) -> tuple[int, ...] | None:
    """Return each user's number of antennas, for a list of channels in which they differ."""
    if topology == "link" or not _is_ragged(value):
        return None
    rx, tx = zip(*(own.shape[-2:] for own in value), strict=True)
    base, users = (rx, tx) if topology == "uplink" else (tx, rx)
    if len(set(base)) > 1:
        raise InputError(f"the users' channels give the base station {base} antennas")
    return users


def as_slices(picks: tuple[range, ...] | list[range]) -> tuple[slice, ...]:
    return tuple(slice(pick.start, pick.stop) for pick in picks)


def layout_of(axes: list[Axis], shape: tuple[int, ...]) -> AxisOrder:
    if len(axes) != len(shape):
        text = " ".join(map(str, axes))
        raise InputError(f"axes {text!r} names {len(axes)} axes, but the shape is {shape}")
    picks = []
    for axis, length in zip(axes, shape, strict=True):
        pick = range(length) if axis.pick is None else axis.pick
        if pick.stop > length:
            raise InputError(f"{axis} is out of range: its indices are 0..{length - 1}")
        required = {"complex": 2, "_": 1}.get(" ".join(axis.names), len(pick))
        if len(pick) != required or len(pick) % len(axis.names):
            need = "an even length" if len(axis.names) == 2 else f"the length {required}"
            mend = "; _=0 takes its first index" if axis.names == ("_",) else ""
            raise InputError(
                f"the axis {str(axis)!r} needs {need}, but has {len(pick)} in the shape "
                f"{shape}{mend}"
            )
        picks.append(pick)
    return AxisOrder(tuple(axes), tuple(picks))


def parse_axes(text: str, *, needs: str = "tx") -> list[Axis]:
    words = " ".join(map(str, text)) if isinstance(text, list | tuple) else str(text)
    words = re.sub(r"\s*(=|\.\.)\s*", r"\1", words.lower())
    axes = []
    of_cell = False
    for token in re.findall(r"[{}]|\([^()]*\)|[^\s,(){}]+", words):
        if token in "{}":
            of_cell = token == "{"
        else:
            axes.append(_axis(token, of_cell, text))
    names = [name for axis in axes for name in axis.names]
    for name in names:
        if names.count(name) > 1 and name not in (*REALIZATIONS, "_"):
            raise InputError(f"axes {text!r} names {name} twice")
    if {"subcarrier", "path"} <= set(names):
        raise InputError(f"axes {text!r} names both subcarrier and path; a channel has one of them")
    if needs == "path" and needs not in names:
        raise InputError(f"the delays' axes {text!r} must name path")
    if needs not in names and not {"user", "rx"} <= set(names):
        raise InputError(
            f"axes {text!r} must name tx. Only an end with one antenna may be left out: rx, or in "
            "an uplink tx, if user and rx are named"
        )
    return axes


def _axis(token: str, of_cell: bool, text: str) -> Axis:
    written, equals, indices = token.partition("=")
    names = tuple(_SYNONYMS.get(word, word) for word in re.findall(r"[^\s,()]+", written))
    for name in names:
        if name not in _PLACES:
            raise InputError(unknown("axis", name, list(_PLACES)[::-1]))
    others = set(names) - {"subcarrier", "path", "rx", "tx"}
    if len(names) != 1 and (len(names) != 2 or others != {"complex"} or equals):
        raise InputError(f"brackets in {text!r} pair complex with one axis, as in (complex tx)")
    if not equals:
        return Axis(names, None, of_cell, written)
    ends = re.fullmatch(r"(\d{1,15})(?:\.\.(\d{1,15}))?", indices)
    if ends is None or not (pick := range(int(ends[1]), int(ends[2] or ends[1]) + 1)):
        raise InputError(
            f"cannot read {token!r}; write one index or a range, counted from 0 with both ends "
            "included, as in time=0 or subcarrier=13..50"
        )
    return Axis(names, pick, of_cell, written)
