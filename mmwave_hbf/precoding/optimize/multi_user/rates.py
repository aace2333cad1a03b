"""The users' rates in an uplink, as a function of their precoders and of the analog stages.

User u sends with V_u. The base station receives G = [H_1ᴴV_1 … H_UᴴV_U], where H_u is the channel
towards that user. Its equaliser has a closed form, so a search needs only the V_u and the phases,
and interference is nulled at each step. That keeps the search well conditioned at any SNR.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...._linalg.basics import hermitian, mse_matrix, with_noise
from ...._linalg.subspace import behind
from ...._types import ComplexArray, RealArray, Receiver
from ....rates.formulas import join_users, split_users
from ...user_stages import mmse_beams
from ..kernel_variables import KernelVariables, by_rows
from ..objective import Ascent, Evaluation, Objective, StoppingRule
from ..utility import Utility
from .kernel import UplinkData, maximize_utility


class Decoded(NamedTuple):
    """Each stream's rate, and the column l_i with ∂rate_i/∂(GᴴG) = l_i·l_iᴴ."""

    nats: RealArray  # (K, streams)
    factor: ComplexArray  # (K, streams, streams)


def decoded(gram: ComplexArray, receiver: Receiver) -> Decoded:
    """Return the streams' rates for gram = GᴴG (K, streams, streams), with E = (I + GᴴG)⁻¹.

    Behind the MMSE equaliser, rate_i = −ln E_ii. If each stream is subtracted before the next is
    decoded, rate_i = −ln L_ii² for the Cholesky factor L of E.
    """
    if receiver == "joint":
        # L⁻ᴴ is the factor of I + GᴴG in the reverse order, which is better conditioned than E.
        upper = np.linalg.cholesky(with_noise(gram)[:, ::-1, ::-1])[:, ::-1, ::-1]
        nats = 2 * np.log(np.diagonal(upper, axis1=1, axis2=2).real)
        return Decoded(np.maximum(nats, 0), hermitian(np.linalg.inv(upper)))
    errors = mse_matrix(gram)
    mse = np.maximum(np.diagonal(errors, axis1=1, axis2=2).real, 1e-300)
    # This is (1 − mse)/mse, without the cancellation at a low SNR.
    sinr = np.maximum(np.vecdot(gram, errors).real, 0) / mse
    return Decoded(np.log1p(sinr), errors / np.sqrt(mse)[:, None, :])


@dataclass(frozen=True)
class UplinkRates(Objective):
    """The precoders are the V_u, (U, K, user's antennas, Ns), and W is the base station's stage."""

    h: ComplexArray  # (U, K, user's antennas, base station's), with noise and streams of power 1
    utility: Utility
    receiver: Receiver = "mmse"

    def uplink_channel(self, user_precoders: ComplexArray) -> ComplexArray:
        """Return G = [H_1ᴴV_1 … H_UᴴV_U], (K, base station's antennas, U·Ns)."""
        return join_users(hermitian(hermitian(user_precoders) @ self.h))

    def rates(self, effective: ComplexArray) -> tuple[RealArray, ComplexArray]:
        """Return the users' rates (U,) and the `Decoded` factor, for G (K, rows, U·Ns)."""
        nats, factor = decoded(hermitian(effective) @ effective, self.receiver)
        by_user = nats.sum(axis=0).reshape(len(self.h), -1).sum(axis=1)
        return by_user / (np.log(2) * len(effective)), factor

    def on_subcarriers(self, user_precoders: ComplexArray) -> RealArray:
        """Return each subcarrier's weighted sum rate in nats, (K,)."""
        arriving = self.uplink_channel(user_precoders)
        nats = decoded(hermitian(arriving) @ arriving, self.receiver).nats
        return nats @ self.utility.weights.repeat(user_precoders.shape[-1])

    def value(self, user_precoders: ComplexArray) -> float:
        """Return the utility with a fully digital equaliser on ``h``."""
        return self.utility(self.rates(self.uplink_channel(user_precoders))[0])[0]

    def __call__(self, f: ComplexArray, w: ComplexArray | None) -> Evaluation:
        effective, pullback = behind(w, self.uplink_channel(f))
        value, gradient = self.of_effective(effective)
        of_channel, of_w = pullback(gradient)
        return value, self.h @ split_users(of_channel, len(self.h)), of_w

    def of_effective(self, effective: ComplexArray) -> tuple[float, ComplexArray]:
        """Return the utility and its gradient, for G behind the analog stage, (K, rows, U·Ns)."""
        rates, factor = self.rates(effective)
        value, of_rates = self.utility(rates)
        weights = of_rates.repeat(factor.shape[1] // len(rates)) / (np.log(2) * len(factor))
        return value, effective @ ((factor * weights) @ hermitian(factor))

    def easier(self) -> list[Self]:
        return [replace(self, utility=utility) for utility in self.utility.easier()]

    def ascend_compiled(
        self, variables: KernelVariables, point: RealArray, stop: StoppingRule
    ) -> Ascent | None:
        weights, kind, exponent = self.utility
        if self.receiver != "mmse" or kind == "proportional" or variables.tx.size:
            return None
        exponent = float(exponent if kind == "max_min" else 0)
        data = UplinkData(variables, by_rows(self.h), np.array(weights, float), exponent)
        return maximize_utility(data, point, *stop)

    def equalisers(self, user_precoders: ComplexArray) -> ComplexArray:
        """Return the G·l_i (K, antennas, U·Ns), whose captured energy has the rate's gradient."""
        uplink_channel = self.uplink_channel(user_precoders)
        return uplink_channel @ self.rates(uplink_channel)[1]

    def downlink_precoder(self, user_precoders: ComplexArray) -> ComplexArray:
        """Of a dual uplink, return the precoder (K, Nt, U·Ns) with the same SINR on every stream.

        Its directions are the uplink's MMSE equalisers, and its powers solve a linear system.
        """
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
