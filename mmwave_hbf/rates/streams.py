"""Users with unequal numbers of streams.

Inside the package each user has the largest number of columns, with zeros for the streams that it
lacks, and the precoder has the power of all those columns. The equal case's formulas then hold.
"""

from typing import Any

import numpy as np

from .._checks import whole_number
from .._errors import InputError
from .._types import BoolArray, ComplexArray

Streams = int | tuple[int, ...]  # of each user


def checked_streams(name: str, value: Any, n_users: int | None) -> Streams:
    """Return one number, unless the users' numbers differ."""
    if np.ndim(value) == 0:
        return whole_number(name, value)
    if len(value) != n_users:
        there = "one link has a single number" if n_users is None else f"there are {n_users} users"
        raise InputError(f"{name} lists {len(value)} numbers, but {there}")
    counts = tuple(whole_number(name, count) for count in value)
    return counts if len(set(counts)) > 1 else counts[0]


def most_streams(streams: Streams) -> int:
    return max(streams) if isinstance(streams, tuple) else streams


def has_stream(streams: Streams, n_users: int = 1, n_columns: int = 0) -> BoolArray:
    """Return which of each user's columns carry a stream, (U, Ns)."""
    counts = np.array(streams if isinstance(streams, tuple) else [streams] * n_users)
    return np.arange(n_columns or counts.max()) < counts[:, None]


def padded_precoder(f: ComplexArray, streams: tuple[int, ...], *, is_uplink: bool) -> ComplexArray:
    """Turn a caller's (..., Nt, Σ streams), or in an uplink (..., U, K, Nt, Ns), into our form."""
    used = has_stream(streams)
    if f.shape[-1] != (needed := max(streams) if is_uplink else sum(streams)):
        raise InputError(f"f has {f.shape[-1]} columns, but the streams {streams} need {needed}")
    if is_uplink:
        if (f * ~used[:, None, None]).any():
            raise InputError(f"f must be zero beyond each user's own streams, {streams}")
        return f / np.sqrt(used.mean(axis=1))[:, None, None, None]
    padded = np.zeros((*f.shape[:-1], used.size), complex)
    padded[..., used.ravel()] = f / np.sqrt(used.mean())
    return padded
