"""Channels that can be designed for, but look like mistakes: in their axes, or in their rank."""

from collections.abc import Iterator

import numpy as np

from .._input_warnings import InputWarning, WarningReporter
from .._linalg.basics import energy, hermitian
from .._types import Array, ComplexArray

_PAIRS = 12


def warn_if_batch_of_channels(h: ComplexArray) -> None:
    """Subcarriers resemble their neighbours, or at least see the same directions at both ends."""
    if h.ndim != 3 or (pairs := _neighbours(h)) is None or _likeness(*pairs) > 0.45:
        return
    at_rx = _likeness(*(side @ hermitian(side) for side in pairs))
    if min(at_rx, _likeness(*(hermitian(side) @ side for side in pairs))) < 0.8:
        message = (
            f"h of shape {h.shape} is read as {len(h)} subcarriers that share one analog stage, "
            "but neighbouring ones are unrelated. Name its axes: axes='realization rx tx' for "
            "narrowband channels, 'rx tx realization' from MATLAB, or 'subcarrier rx tx' as read"
        )
        WarningReporter().warn([InputWarning(None, message)])


def warn_if_batch_of_targets(f_opt: ComplexArray) -> None:
    if f_opt.ndim != 3 or (pairs := _neighbours(f_opt)) is None:
        return
    first, second = pairs
    sizes = np.sqrt(energy(hermitian(first) @ first) * energy(hermitian(second) @ second))
    if np.median(energy(hermitian(first) @ second) / sizes) < 0.25:
        message = (
            f"f_opt of shape {f_opt.shape} is read as {len(f_opt)} subcarriers that share one "
            "analog stage, but neighbouring ones are unrelated. Pass f_opt[:, None] for a batch "
            "of narrowband targets, or f_opt[None] if they are subcarriers"
        )
        WarningReporter().warn([InputWarning(None, message)])


def _neighbours(stack: ComplexArray) -> tuple[ComplexArray, ComplexArray] | None:
    """Return a few pairs of neighbouring slices from across the stack, none of them zero."""
    if len(stack) < 2:
        return None
    places = np.arange(len(stack) - 1)[:: -(-(len(stack) - 1) // _PAIRS)]
    first = stack[places]
    second = stack[places + 1]
    active = np.minimum(energy(first), energy(second)) > 1e-60
    return (first[active], second[active]) if active.any() else None


def _likeness(first: ComplexArray, second: ComplexArray) -> float:
    overlap = np.abs((first.conj() * second).sum(axis=(1, 2)))
    return float(np.median(overlap / np.sqrt(energy(first) * energy(second))))


def rank_warnings(ranks: Array, n_streams: Array | int) -> Iterator[InputWarning]:
    """Warn of streams that most channels cannot carry. A rank of 0 is a blocked channel."""
    short = (ranks > 0) & (ranks < n_streams)
    if 2 * short.sum() > np.count_nonzero(ranks):
        yield InputWarning(
            "low_rank",
            f"the streams exceed the rank of most channels, which is as low as "
            f"{ranks[short].min()}. `digital` then spends power on streams that carry nothing, "
            f"and a hybrid design can pass it at any SNR; use fewer streams, or compare with "
            f"digital_waterfilling",
        )
