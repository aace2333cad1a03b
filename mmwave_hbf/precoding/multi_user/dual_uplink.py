"""The dual uplink, through which a downlink is designed.

Its users share one total power, and then reach the same rate on every stream as in the downlink.
User u sends with V_u, which is its combiner in the downlink.
"""

from dataclasses import dataclass

import numpy as np

from ..._linalg.basics import hermitian
from ..._types import Array, ComplexArray, RealArray
from ...rates.formulas import join_users
from .stages import mmse_beams
from .uplink_objective import UplinkObjective


@dataclass(frozen=True)
class DualUplink(UplinkObjective):
    """The V_u have the power U·Ns together."""

    @property
    def has_free_precoders(self) -> bool:
        return True

    def power_groups(self) -> Array:
        return np.indices(self.h.shape[:2])[1] * (self.power != "total")

    def _inner_product(self, first: ComplexArray, second: ComplexArray) -> RealArray:
        """Return Re⟨first, second⟩/(U·Ns), for each subcarrier or as the mean over them."""
        n_users, _, _, n_streams = first.shape
        products = (first.conj() * second).real.sum(axis=(0, 2, 3), keepdims=True)
        return (products.mean() if self.power == "total" else products) / (n_users * n_streams)

    def base_station_beams(self, user_precoders: ComplexArray) -> ComplexArray:
        """Return the downlink precoder (K, Nt, U·Ns) with the same SINR on every stream.

        Its directions are the uplink's MMSE equalisers, and its powers solve a linear system.
        """
        user_precoders = self.normalized(user_precoders)[0]
        uplink_channel = self.uplink_channel(user_precoders)
        beams = mmse_beams(uplink_channel)
        identity = np.eye(uplink_channel.shape[-1])
        interference = np.abs(hermitian(uplink_channel) @ beams) ** 2 * (1 - identity)
        # Each stream's noise and interference must stand to its signal as they do in the uplink.
        disturbance = (np.abs(beams) ** 2).sum(axis=1) + interference.sum(axis=1)
        scales = np.where(disturbance > 1e-200, disturbance, 1)[:, None, :]
        uplink_powers = (np.abs(join_users(user_precoders)) ** 2).sum(axis=1)
        powers = np.linalg.solve(identity - interference / scales, uplink_powers[..., None])
        return beams * np.sqrt(np.maximum(powers.mT, 0) / scales)
