"""Objectives of each stream's mean squared error behind the MMSE equaliser, 1/(1 + SINR)."""

from collections.abc import Callable
from typing import Self

import numpy as np

from ..._linalg.basics import hermitian, mse_matrix
from ..._types import ComplexArray, RealArray
from ..problem import Problem
from .objective import ReceivedObjective
from .utility import EXPONENTS, soft_minimum


def stream_errors(received: ComplexArray) -> tuple[RealArray, Callable[[RealArray], ComplexArray]]:
    """Return E_ii of each receiver's own streams, for E = (I + GᴴG)⁻¹, and the pullback.

    E_ii has the gradient −G·e_i·e_iᴴ, for the column e_i of E.
    received = G (receivers, K, rows, S) -> (receivers, K, S/receivers)
    """
    n_receivers, _, n_rows, n_streams = received.shape
    own = np.eye(n_streams).reshape(n_streams, n_receivers, -1).swapaxes(0, 1)[:, None]
    if n_rows == 1:  # E = I − GᴴG/(1 + ‖G‖²)
        powers = np.abs(received) ** 2
        total = 1 + powers.sum(axis=-1, keepdims=True)
        columns = own - hermitian(received) * (received @ own / total)
        errors = ((1 + powers @ (1 - own)) / total)[..., 0, :]
    else:
        columns = mse_matrix(hermitian(received) @ received) @ own
        errors = np.maximum((columns.real * own).sum(axis=-2), 1e-300)

    def pullback(of_errors: RealArray) -> ComplexArray:
        return -(received @ columns * of_errors[..., None, :]) @ hermitian(columns)

    return errors, pullback


class InverseMse(ReceivedObjective):
    """1/MSE − 1, which is the SINR that the mean squared error of all streams stands for."""

    def of_received(self, received: ComplexArray) -> tuple[float, ComplexArray]:
        errors, pullback = stream_errors(received)
        mean = errors.mean()
        return 1 / mean - 1, pullback(np.full(errors.shape, -1 / (errors.size * mean**2)))


class SinrMargins(ReceivedObjective):
    """The least SINR over its target, among all streams and subcarriers, as a `soft_minimum`."""

    exponent: float = EXPONENTS[-1]

    def __init__(self, problem: Problem, targets: RealArray) -> None:
        """``targets`` holds the linear SINR for each user, (U,)."""
        super().__init__(problem)
        by_stream = targets.repeat(problem.n_streams)
        self.targets = by_stream.reshape(1 if self._is_uplink else len(targets), 1, -1)

    def margins(
        self, received: ComplexArray
    ) -> tuple[RealArray, Callable[[RealArray], ComplexArray]]:
        """Return SINR/target in the shape of `stream_errors`, and the pullback."""
        errors, pullback = stream_errors(received)
        margins = np.maximum(1 / errors - 1, 1e-100) / self.targets
        return margins, lambda gradient: pullback(-gradient / (self.targets * errors**2))

    def least(self, f: ComplexArray, w: ComplexArray | None) -> float:
        return float(self.margins(self.received(f, w)[0])[0].min())

    def of_received(self, received: ComplexArray) -> tuple[float, ComplexArray]:
        margins, pullback = self.margins(received)
        value, gradient = soft_minimum(margins, self.exponent)
        return value, pullback(gradient)

    def easier(self) -> list[Self]:
        return [self.but(exponent=exponent) for exponent in EXPONENTS[:-1]]
