"""Checking that the hardware can send and receive a probe that an estimator chose."""

import numpy as np

from .._errors import InputError
from .._types import ComplexArray
from ..hardware.end import Hardware

_SLACK = 1e-5  # enough for single precision


def check_beam(f: ComplexArray, tx: Hardware) -> None:
    """Refuse a beam (Nt,) that cannot be F_RF·b for an allowed F_RF and any symbols b."""
    if f.shape != (tx.n_antennas,):
        raise InputError(f"f has the shape {f.shape}, but must be ({tx.n_antennas},)")
    if abs((power := np.vdot(f, f).real) - 1) > _SLACK:
        raise InputError(f"f has the power {power:g}, but must have 1; divide it by its norm")
    if tx.n_rf is None:
        return
    n_feeding = tx.connections.sum(axis=1)
    is_allowed = not np.any(np.abs(f[n_feeding == 0]) > _SLACK) and all(
        _is_one_chain(f[fed & (n_feeding == 1)], tx.phase_bits) for fed in tx.connections.T
    )
    if not (is_allowed and _may_be_a_mix(f[n_feeding > 1], tx)):
        raise InputError(
            f"the transmitter cannot form f with {_limits(tx)}; build it as "
            "training.tx.nearest(analog) @ symbols"
        )


def check_combiner(w: ComplexArray, rx: Hardware) -> None:
    """Refuse w (Nr, at most the chains) unless each column is a multiple of an allowed one."""
    if w.ndim != 2 or len(w) != rx.n_antennas or not 1 <= w.shape[1] <= rx.n_chains:
        raise InputError(f"w has the shape {w.shape}, but must be ({rx.n_antennas}, {rx.n_chains})")
    if rx.n_rf is None:
        return
    for column, fed in zip(w.T, rx.connections.T, strict=False):
        if column[~fed].any() or not _is_one_chain(column[fed], rx.phase_bits):
            raise InputError(
                f"the receiver cannot form w with {_limits(rx)}; use training.rx.nearest(w)"
            )


def _is_one_chain(values: ComplexArray, phase_bits: int | None) -> bool:
    """Whether the values are one factor times phases on the grid."""
    if not values.size or np.abs(values).max() < 1e-12:
        return True
    relative = values / values[np.abs(values).argmax()]
    if np.abs(relative).min() < 1 - _SLACK:
        return False
    levels = 2 ** (phase_bits or 0)
    return phase_bits is None or bool(np.abs(relative**levels - 1).max() <= levels * _SLACK)


def _may_be_a_mix(values: ComplexArray, tx: Hardware) -> bool:
    """Test what every sum of several chains obeys. With continuous phases, any values are one.

    An exact test would be a search. But few bits allow only few different values, and fewer still
    of one modulus, which exposes a beam that was not rounded.
    """
    if tx.phase_bits is None or not values.size:
        return True
    levels = 2**tx.phase_bits
    most = 2 * levels if _is_one_chain(values, None) else levels**tx.n_chains
    if most >= len(values):
        return True
    is_repeat = np.tril(np.abs(values[:, None] - values) < _SLACK, -1).any(axis=1)
    return np.count_nonzero(~is_repeat) <= most


def _limits(end: Hardware) -> str:
    bits = f"{end.phase_bits}-bit " if end.phase_bits else ""
    wiring = "" if end.connections.all() else " on subarrays"
    return f"{bits}phase shifters and rf_chains = {end.n_chains}{wiring}"
