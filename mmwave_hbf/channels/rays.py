"""From the directions, gains and delays of rays to a channel."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._linalg.basics import hermitian
from .._types import Array, ComplexArray, RealArray
from .setup import Ofdm

# It returns the (tx, rx) steering vectors for the frequency over the carrier's.
Steering = Callable[[float | RealArray], list[ComplexArray]]


class Rays(NamedTuple):
    """The directions, pointing away from one array, in which it sees the rays."""

    azimuth: Array
    zenith: Array
    orientation: Array  # the array's yaw, pitch and roll

    def take(self, which: Any) -> "Rays":
        return Rays(self.azimuth[which], self.zenith[which], self.orientation)

    def local(self) -> tuple[RealArray, RealArray]:
        """Return the azimuths and zeniths in the array's own frame."""
        azimuth = self.azimuth.astype(float)
        zenith = self.zenith.astype(float)
        world = [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
        x, y, z = _rotation(*map(float, self.orientation)).T @ world
        return np.arctan2(y, x), np.arccos(np.clip(z, -1, 1))


@lru_cache(maxsize=4)  # a base station keeps its orientation
def _rotation(yaw: float, pitch: float, roll: float) -> RealArray:
    """Return R = Rz(yaw)·Ry(pitch)·Rx(roll), (3, 3)."""
    from scipy.spatial.transform import Rotation

    return Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_matrix()


def ray_sum(
    weights: ComplexArray, steering: Steering, band: Ofdm, *, squint: bool
) -> Callable[[Any], ComplexArray]:
    """Return H[k] = Σ turn·weights[k]·a_rx·a_txᴴ, (K, Nr, Nt), as a function of the turns (rays,).

    With ``squint``, the rays are steered at each subcarrier's frequency. weights (K, rays)
    """
    tx, rx = steering(1 + band.offsets[:, None] / band.carrier_hz if squint else 1.0)
    rows = hermitian(tx)
    return lambda turns: (rx * (weights * turns)[:, None, :]) @ rows
