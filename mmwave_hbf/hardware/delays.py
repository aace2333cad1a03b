"""Which true-time delay feeds which antenna, their response, and the range of the delays."""

import numpy as np

from .._types import Array, BoolArray, ComplexArray, RealArray


def delay_feeding(connected: BoolArray, count: int) -> Array:
    """Return which delay feeds each phase shifter: runs of a chain's consecutive antennas.

    connected (..., antennas, Nrf) -> indices from 0 to count − 1, of the same shape
    """
    places = np.maximum(connected.cumsum(axis=-2) - 1, 0)
    return places * count // np.maximum(connected.sum(axis=-2, keepdims=True), 1)


def within_limit(delays: RealArray, limit: float | None) -> RealArray:
    """Start each chain's delays at 0: what they have in common, the digital stage can undo.

    delays (count, Nrf) -> the same shape
    """
    delays = delays - delays.min(axis=0)
    if limit is None:
        return delays
    return np.clip(delays - np.maximum(delays.max(axis=0) - limit, 0) / 2, 0, limit)


def delayed(analog: ComplexArray, delays: RealArray, offsets_hz: RealArray) -> ComplexArray:
    """Return A·exp(−j2π·offset[k]·delay), the analog stage at each subcarrier.

    analog (..., antennas, Nrf), delays (..., delays, Nrf), offsets_hz (K,) -> (..., K, antennas,
    Nrf)
    """
    phasors = np.exp(-2j * np.pi * offsets_hz[:, None, None] * delays[..., None, :, :])
    feeding = delay_feeding(analog != 0, delays.shape[-2])[..., None, :, :]
    return analog[..., None, :, :] * np.take_along_axis(phasors, feeding, axis=-2)
