"""The least power that meets SINR targets, as a function of the analog stages and the users' beams.

For given beams, the uplink's powers q are a fixed point (Rashid-Farrokhi, Liu and Tassiulas 1998).
Their sum is also the least power of the downlink, whose precoder follows from a linear system.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...._linalg.basics import hermitian, mse_matrix
from ...._types import ComplexArray, RealArray
from ...user_stages import unit_columns
from ..objective import Evaluation
from .rates import UplinkRates

MOST_STEPS = 40
SETTLED = 1e-3  # the steps converge quadratically, so the error left is about its square


class Balance(NamedTuple):
    uplink_powers: RealArray  # (K, S)
    precoder: ComplexArray  # the downlink's, (K, rows, S)


def balanced(channel: ComplexArray, targets: RealArray) -> Balance | None:
    """Return the least powers for G (K, rows, S) and the SINRs (S,), or None if none suffice.

    From zero forcing, it alternates the MMSE beams B = G·√q·(I + √q·GᴴG·√q)⁻¹ with the powers that
    meet the targets exactly for those beams (Schubert and Boche 2004).
    """
    gram = hermitian(channel) @ channel
    gains = gram.diagonal(0, 1, 2).real
    if not gains.min() > 1e-200:
        return None
    identity = np.eye(len(targets))
    signs = identity * (1 + 1 / targets) - 1
    ones = np.ones((*gains.shape, 1))
    powers = targets * np.linalg.inv(gram * (1 + 1e-12 * identity)).diagonal(0, 1, 2).real
    for _ in range(MOST_STEPS):
        roots = np.sqrt(np.abs(powers))[..., None]
        mixing = roots * mse_matrix(roots * gram * roots.mT)
        crossing = gram @ mixing
        lengths = np.maximum(np.vecdot(mixing.mT, crossing.mT).real, 1e-300)
        coupling = np.abs(crossing.mT) ** 2 * signs / lengths[..., None]
        try:
            before, powers = powers, np.linalg.solve(coupling, ones)[..., 0]
        except np.linalg.LinAlgError:
            return None
        if not powers.min() > 0:
            return None
        if (np.abs(before - powers) < SETTLED * powers).all():
            break
    sent = np.maximum(np.linalg.solve(coupling.mT, ones)[..., 0], 0)
    return Balance(powers, channel @ (mixing * np.sqrt(sent / lengths)[:, None, :]))


@dataclass(frozen=True)
class LeastPower(UplinkRates):
    """The budget over the least power, or 0. Only the directions of the V_u's columns count."""

    targets: RealArray = field(kw_only=True)  # the linear SINR of each stream, (S,)

    def balance(self, user_precoders: ComplexArray) -> Balance | None:
        return balanced(self.uplink_channel(unit_columns(user_precoders)), self.targets)

    def value(self, user_precoders: ComplexArray) -> float:
        return self.of_effective(self.uplink_channel(unit_columns(user_precoders)))[0]

    def __call__(self, f: ComplexArray, w: ComplexArray | None) -> Evaluation:
        lengths = np.maximum(np.linalg.norm(f, axis=-2, keepdims=True), 1e-150)
        beams = f / lengths
        value, gradient, of_w = super().__call__(beams, w)
        outward = (beams.conj() * gradient).real.sum(axis=-2, keepdims=True)
        return value, (gradient - outward * beams) / lengths, of_w

    def of_effective(self, effective: ComplexArray) -> tuple[float, ComplexArray]:
        """The q are the Lagrange multipliers of the downlink's targets, which gives the gradient.

        ∂power/∂conj(g_i) = −q_i·(f_i·f_iᴴ/target_i − Σ_{j≠i} f_j·f_jᴴ)·g_i
        """
        if (balance := balanced(effective, self.targets)) is None:
            return 0.0, np.zeros_like(effective)
        powers, precoder = balance
        signs = np.eye(len(self.targets)) * (1 + 1 / self.targets) - 1
        value = 1 / powers.mean()
        falling = precoder @ (hermitian(precoder) @ effective * signs * powers[:, None, :])
        return value, falling * (value**2 / powers.size)

    def ascend_compiled(self, *_: object) -> None:
        return None

    def downlink_precoder(self, user_precoders: ComplexArray) -> ComplexArray:
        balance = self.balance(user_precoders)
        return super().downlink_precoder(user_precoders) if balance is None else balance.precoder
