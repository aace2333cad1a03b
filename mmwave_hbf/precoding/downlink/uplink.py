"""The dual uplink, in which the users send and the base station equalises.

With the same total power, it reaches the same rate on every stream as the downlink. Its equaliser
has a closed form, so a search needs only the users' own vectors and the phases, and interference is
nulled at each step. That keeps it well conditioned at any SNR.
"""

from dataclasses import dataclass

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import range_and_inverse
from ..._types import Array, ComplexArray, Power, RealArray
from ..rate_max.ascent import Analogs
from ..rate_max.objective import off_span
from .goal import Goal
from .stages import by_stream, by_user


@dataclass(frozen=True)
class Uplink:
    h: ComplexArray  # (U, K, rows, columns), scaled so that the noise and a stream's power are 1
    goal: Goal
    power: Power

    def packed(self, sent: ComplexArray) -> RealArray:
        """Return the users' vectors (U, K, rows, Ns) as a point, in units like those of a phase."""
        return (self.at_power(sent)[0] / self._unit).ravel().view(float)

    def unpacked(self, point: RealArray, rows: int) -> ComplexArray:
        return self._unit * point.view(complex).reshape(*self.h.shape[:2], rows, -1)

    @property
    def _unit(self) -> float:
        return np.sqrt(self.h.shape[1])

    def at_power(self, sent: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """Scale the users' vectors to the total power; return the factors too."""
        factors = 1 / np.sqrt(np.maximum(self._share(sent, sent), 1e-300))
        return factors * sent, factors

    def _share(self, first: ComplexArray, second: ComplexArray) -> RealArray:
        """Return Re⟨first, second⟩ over the power, for each subcarrier or for all."""
        n_users, _, _, n_streams = first.shape
        products = (first.conj() * second).real.sum(axis=(0, 2, 3), keepdims=True)
        return (products.mean() if self.power == "total" else products) / (n_users * n_streams)

    def arriving(self, sent: ComplexArray) -> ComplexArray:
        """Return the streams at the base station, (K, columns, U·Ns)."""
        return by_stream(hermitian(hermitian(sent) @ self.h))

    def score(self, seen: ComplexArray) -> tuple[float, ComplexArray]:
        """Return the goal's value for the streams B that pass the analog stage, and ∂/∂(BᴴB)."""
        n_users, n_subcarriers = self.h.shape[:2]
        gram = hermitian(seen) @ seen
        errors = _errors(gram)
        mse = np.maximum(np.diagonal(errors, axis1=1, axis2=2).real, 1e-300)
        # This is (1 − mse)/mse, without the cancellation at a low SNR.
        sinr = np.maximum(np.vecdot(gram, errors).real, 0) / mse
        per_bit = 1 / (np.log(2) * n_subcarriers)
        value, slopes = self.goal(
            per_bit * np.log1p(sinr).sum(axis=0).reshape(n_users, -1).sum(axis=1)
        )
        weights = per_bit * np.repeat(slopes, mse.shape[1] // n_users) / mse
        return value, (errors * weights[:, None, :]) @ errors

    def __call__(self, analogs: Analogs, point: RealArray) -> tuple[float, Analogs, RealArray]:
        """The `Objective`. A user's analog stage counts as if its columns had norm 1."""
        n_users, _, n_rx, _ = self.h.shape
        rx = analogs[1][:, None] / np.sqrt(n_rx) if len(analogs) == 2 else None
        own = self.unpacked(point, n_rx if rx is None else rx.shape[-1])
        sent, factors = self.at_power(own if rx is None else rx @ own)
        seen = arriving = self.arriving(sent)
        if analogs:
            basis, inverse = range_and_inverse(analogs[0])
            seen = hermitian(basis) @ arriving
        value, slope = self.score(seen)

        pull: Array = seen @ slope
        gradients = []
        if analogs:
            gradients.append(off_span((arriving @ hermitian(pull)).sum(axis=0), basis, inverse))
            pull = basis @ pull
        pull = self.h @ by_user(pull, n_users)
        pull = factors * (pull - sent * self._share(sent, pull))
        if rx is not None:
            gradients.append((pull @ hermitian(own)).sum(axis=1) / np.sqrt(n_rx))
            pull = hermitian(rx) @ pull
        return value, gradients, 2 * self._unit * pull.ravel().view(float)

    def precoder(self, sent: ComplexArray) -> ComplexArray:
        """Return the downlink precoder (K, columns, U·Ns) with the same SINR on every stream."""
        sent = self.at_power(sent)[0]
        seen = self.arriving(sent)
        beams = equaliser(seen)
        streams = np.eye(seen.shape[-1])
        leaks = np.abs(hermitian(seen) @ beams) ** 2 * (1 - streams)
        # Each stream's noise and interference must stand to its signal as they do in the uplink.
        disturbance = (np.abs(beams) ** 2).sum(axis=1) + leaks.sum(axis=1)
        scales = np.where(disturbance > 1e-200, disturbance, 1)[:, None, :]
        powers = np.linalg.solve(
            streams - leaks / scales, (np.abs(by_stream(sent)) ** 2).sum(axis=1)[..., None]
        )
        return beams * np.sqrt(np.maximum(powers.mT, 0) / scales)


def equaliser(seen: ComplexArray) -> ComplexArray:
    """Return the MMSE equaliser of the streams, which is also their regularised zero forcing."""
    return seen @ _errors(hermitian(seen) @ seen)


def _errors(gram: ComplexArray) -> ComplexArray:
    # The noise must not vanish in the rounding of equal, very strong streams.
    return np.linalg.inv(gram + np.eye(gram.shape[-1]) * (1 + 1e-14 * gram.real))
