"""The dual uplink, in which the users send and the base station equalises.

With the same total power, it reaches the same rate on every stream as the downlink. Its equaliser
has a closed form, so a search needs only the users' own precoders and the phases, and interference
is nulled at each step. That keeps it well conditioned at any SNR.

User u sends with V_u, which is its combiner in the downlink. The base station then receives
G = [H_1ᴴV_1 … H_UᴴV_U], and stream i has the rate −log2 [(I + GᴴG)⁻¹]_ii.
"""

from dataclasses import dataclass

import numpy as np

from ..._linalg.basics import hermitian, mse_matrix
from ..._linalg.gram_schmidt import range_and_inverse
from ..._types import Array, ComplexArray, Power, RealArray
from ..rate_max.lbfgs import AnalogStages
from ..rate_max.objective import project_off_range
from .stages import join_users, split_users
from .utility import Utility


@dataclass(frozen=True)
class DualUplink:
    """``user_precoders`` are the V_u, with the shape (U, K, Nr, Ns) throughout."""

    h: ComplexArray  # (U, K, Nr, Nt), scaled so that the noise and a stream's power are 1
    utility: Utility
    power: Power

    def packed(self, user_precoders: ComplexArray) -> RealArray:
        """Return the V_u as a real vector for L-BFGS, in units like those of a phase."""
        return (self.normalized(user_precoders)[0] / self._unit).ravel().view(float)

    def unpacked(self, point: RealArray, n_rows: int) -> ComplexArray:
        """Undo `packed`: (2·U·K·n_rows·Ns,) -> (U, K, n_rows, Ns)."""
        return self._unit * point.view(complex).reshape(*self.h.shape[:2], n_rows, -1)

    @property
    def _unit(self) -> float:
        return np.sqrt(self.h.shape[1])

    def normalized(self, user_precoders: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """Return c·V_u with Σ_u ‖c·V_u‖² = U·Ns, and the factors c, (1, K, 1, 1) or one number."""
        used_share = self._inner_product(user_precoders, user_precoders)
        factors = 1 / np.sqrt(np.maximum(used_share, 1e-300))
        return factors * user_precoders, factors

    def _inner_product(self, first: ComplexArray, second: ComplexArray) -> RealArray:
        """Return Re⟨first, second⟩/(U·Ns), for each subcarrier or as the mean over them."""
        n_users, _, _, n_streams = first.shape
        products = (first.conj() * second).real.sum(axis=(0, 2, 3), keepdims=True)
        return (products.mean() if self.power == "total" else products) / (n_users * n_streams)

    def uplink_channel(self, user_precoders: ComplexArray) -> ComplexArray:
        """Return G = [H_1ᴴV_1 … H_UᴴV_U], (K, Nt, U·Ns)."""
        return join_users(hermitian(hermitian(user_precoders) @ self.h))

    def value_and_gradient(self, effective: ComplexArray) -> tuple[float, ComplexArray]:
        """Return the utility of the rates −log2 E_ii, with E = (I + GᴴG)⁻¹, and ∂utility/∂(GᴴG).

        effective = G behind the analog stage (K, Nrf, U·Ns) -> a number, (K, U·Ns, U·Ns)
        """
        n_users, n_subcarriers = self.h.shape[:2]
        gram = hermitian(effective) @ effective
        errors = mse_matrix(gram)
        mse = np.maximum(np.diagonal(errors, axis1=1, axis2=2).real, 1e-300)
        # This is (1 − mse)/mse, without the cancellation at a low SNR.
        sinr = np.maximum(np.vecdot(gram, errors).real, 0) / mse
        per_bit = 1 / (np.log(2) * n_subcarriers)
        rates = per_bit * np.log1p(sinr).sum(axis=0).reshape(n_users, -1).sum(axis=1)
        value, rate_gradient = self.utility(rates)
        weights = per_bit * np.repeat(rate_gradient, mse.shape[1] // n_users) / mse
        return value, (errors * weights[:, None, :]) @ errors

    def value(self, user_precoders: ComplexArray) -> float:
        """Return the utility with a fully digital equaliser on ``h``."""
        return self.value_and_gradient(self.uplink_channel(user_precoders))[0]

    def __call__(
        self, analogs: AnalogStages, point: RealArray
    ) -> tuple[float, AnalogStages, RealArray]:
        """The `Objective` in [], [F_RF] or [F_RF, W_RF], and in the users' packed digital stages.

        V_u = c·W_RF,u·W_BB,u/√Nr, and the equaliser sees Q_FᴴG, with Q_F a basis of F_RF's range.
        The gradient passes back through these steps in reverse.
        """
        n_users, _, n_rx, _ = self.h.shape
        w_rf = analogs[1][:, None] / np.sqrt(n_rx) if len(analogs) == 2 else None
        w_bb = self.unpacked(point, n_rx if w_rf is None else w_rf.shape[-1])
        user_precoders, factors = self.normalized(w_bb if w_rf is None else w_rf @ w_bb)
        effective = uplink_channel = self.uplink_channel(user_precoders)
        if analogs:
            tx_basis, tx_inverse = range_and_inverse(analogs[0])
            effective = hermitian(tx_basis) @ uplink_channel
        value, gram_gradient = self.value_and_gradient(effective)

        gradient: Array = effective @ gram_gradient
        analog_gradients = []
        if analogs:
            basis_gradient = (uplink_channel @ hermitian(gradient)).sum(axis=0)
            analog_gradients.append(project_off_range(basis_gradient, tx_basis, tx_inverse))
            gradient = tx_basis @ gradient
        gradient = self.h @ split_users(gradient, n_users)
        radial_part = user_precoders * self._inner_product(user_precoders, gradient)
        gradient = factors * (gradient - radial_part)
        if w_rf is not None:
            analog_gradients.append((gradient @ hermitian(w_bb)).sum(axis=1) / np.sqrt(n_rx))
            gradient = hermitian(w_rf) @ gradient
        return value, analog_gradients, 2 * self._unit * gradient.ravel().view(float)

    def precoder(self, user_precoders: ComplexArray) -> ComplexArray:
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


def mmse_beams(uplink_channel: ComplexArray) -> ComplexArray:
    """Return G(I + GᴴG)⁻¹: the uplink's MMSE equaliser, which is also regularised zero forcing.

    uplink_channel = G (K, Nt, streams) -> the same shape
    """
    return uplink_channel @ mse_matrix(hermitian(uplink_channel) @ uplink_channel)
