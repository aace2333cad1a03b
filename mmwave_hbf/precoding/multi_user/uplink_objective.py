"""The users' rates in an uplink, as a function of their precoders and of the analog stages.

User u sends with V_u. The base station receives G = [H_1ᴴV_1 … H_UᴴV_U], where H_u is the channel
towards that user. Its equaliser has a closed form, so a search needs only the V_u and the phases,
and interference is nulled at each step. That keeps the search well conditioned at any SNR.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._linalg.basics import hermitian, mse_matrix, with_noise
from ..._linalg.gram_schmidt import range_and_inverse
from ..._types import Array, ComplexArray, Power, RealArray, Receiver
from ...rates.formulas import join_users
from ..digital_stage import whitening
from ..rate_max.lbfgs import AnalogStages
from ..rate_max.objective import project_off_range
from .stages import split_users
from .utility import Utility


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
class UplinkObjective:
    """``user_precoders`` are the V_u, (U, K, user's antennas, Ns), each of the power Ns."""

    h: ComplexArray  # (U, K, user's antennas, base station's), with noise and streams of power 1
    utility: Utility
    power: Power
    receiver: Receiver = "mmse"

    def packed(self, user_precoders: ComplexArray) -> RealArray:
        """Return the V_u as a real vector for L-BFGS, in units like those of a phase."""
        return (self.normalized(user_precoders)[0] / self.unit).ravel().view(float)

    def unpacked(self, point: RealArray, n_rows: int) -> ComplexArray:
        """Undo `packed`: (2·U·K·n_rows·Ns,) -> (U, K, n_rows, Ns)."""
        return self.unit * point.view(complex).reshape(*self.h.shape[:2], n_rows, -1)

    @property
    def unit(self) -> float:
        return self.h.shape[1] ** 0.5

    def power_groups(self) -> Array:
        """Return a number for each user and subcarrier, (U, K); equal ones share their power."""
        places = np.arange(np.prod(self.h.shape[:2])).reshape(self.h.shape[:2])
        return places // self.h.shape[1] if self.power == "total" else places

    @property
    def has_free_precoders(self) -> bool:
        """Whether the V_u can change a rate. One antenna at a fixed power leaves no choice."""
        _, n_subcarriers, n_rows, _ = self.h.shape
        return n_rows > 1 or (self.power == "total" and n_subcarriers > 1)

    def normalized(self, user_precoders: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """Return c·V_u at the full power, and the factors c, which broadcast against V_u."""
        used_share = self._inner_product(user_precoders, user_precoders)
        factors = 1 / np.sqrt(np.maximum(used_share, 1e-300))
        return factors * user_precoders, factors

    def _inner_product(self, first: ComplexArray, second: ComplexArray) -> RealArray:
        """Return Re⟨first, second⟩/Ns for each user, on each subcarrier or as their mean."""
        products = (first.conj() * second).real.sum(axis=(2, 3), keepdims=True) / first.shape[-1]
        return products.mean(axis=1, keepdims=True) if self.power == "total" else products

    def uplink_channel(self, user_precoders: ComplexArray) -> ComplexArray:
        """Return G = [H_1ᴴV_1 … H_UᴴV_U], (K, base station's antennas, U·Ns)."""
        return join_users(hermitian(hermitian(user_precoders) @ self.h))

    def rates(self, effective: ComplexArray) -> tuple[RealArray, ComplexArray]:
        """Return the users' rates (U,) and the `Decoded` factor, for G (K, rows, U·Ns)."""
        nats, factor = decoded(hermitian(effective) @ effective, self.receiver)
        by_user = nats.sum(axis=0).reshape(len(self.h), -1).sum(axis=1)
        return by_user / (np.log(2) * len(effective)), factor

    def value_and_gradient(self, effective: ComplexArray) -> tuple[float, ComplexArray]:
        """Return the utility of the rates, and ∂utility/∂(GᴴG).

        effective = G behind the analog stage (K, Nrf, U·Ns) -> a number, (K, U·Ns, U·Ns)
        """
        rates, factor = self.rates(effective)
        value, rate_gradient = self.utility(rates)
        weights = rate_gradient.repeat(factor.shape[1] // len(rates)) / (np.log(2) * len(factor))
        return value, (factor * weights) @ hermitian(factor)

    def value(self, user_precoders: ComplexArray) -> float:
        """Return the utility with a fully digital equaliser on ``h``."""
        return self.utility(self.rates(self.uplink_channel(user_precoders))[0])[0]

    def base_station_beams(self, user_precoders: ComplexArray) -> ComplexArray:
        """Return the beams (K, antennas, U·Ns) that an analog stage should span.

        They are the equalisers G·l_i, whose captured energy has the gradient of the rate.
        """
        uplink_channel = self.uplink_channel(user_precoders)
        return uplink_channel @ self.rates(uplink_channel)[1]

    def __call__(
        self, analogs: AnalogStages, point: RealArray, *, digital_base: bool = False
    ) -> tuple[float, AnalogStages, RealArray]:
        """The `Objective` in the analog stages, and in the users' packed digital stages B_u.

        ``analogs`` holds the base station's stage A unless that is digital, and then the users' A_u
        if they are hybrid. With delays, A is (K, antennas, Nrf).

        V_u = c·A_u·B_u/√antennas, and the equaliser sees QᴴG, with Q a basis of A's range. The
        gradient passes back through these steps in reverse.
        """
        n_users, _, n_antennas, _ = self.h.shape
        base = None if digital_base else analogs[0]
        has_hybrid_users = len(analogs) > (not digital_base)
        users = analogs[-1][:, None] / np.sqrt(n_antennas) if has_hybrid_users else None
        digital = self.unpacked(point, n_antennas if users is None else users.shape[-1])
        user_precoders, factors = self.normalized(digital if users is None else users @ digital)
        effective = uplink_channel = self.uplink_channel(user_precoders)
        if base is not None:
            basis, inverse = _basis(base)
            effective = hermitian(basis) @ uplink_channel
        value, gram_gradient = self.value_and_gradient(effective)

        gradient: Array = effective @ gram_gradient
        analog_gradients = []
        if base is not None:
            of_basis = uplink_channel @ hermitian(gradient)
            of_basis = of_basis.sum(axis=0) if base.ndim == 2 else of_basis
            analog_gradients.append(project_off_range(of_basis, basis, inverse))
            gradient = basis @ gradient
        gradient = self.h @ split_users(gradient, n_users)
        radial_part = user_precoders * self._inner_product(user_precoders, gradient)
        gradient = factors * (gradient - radial_part)
        if users is not None:
            of_users = (gradient @ hermitian(digital)).sum(axis=1)
            analog_gradients.append(of_users / np.sqrt(n_antennas))
            gradient = hermitian(users) @ gradient
        return value, analog_gradients, 2 * self.unit * gradient.ravel().view(float)


def _basis(stage: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """`range_and_inverse`, by the quicker Cholesky factor where each subcarrier has a stage."""
    if stage.ndim == 2:
        return range_and_inverse(stage)
    inverse = whitening(stage)
    return stage @ inverse, inverse
