"""The rate as a function of the two analog matrices, with its gradient."""

from typing import NamedTuple

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import range_and_inverse
from ..._linalg.leading_svd import leading_svd
from ..._linalg.low_rank import column_space
from ..._types import ComplexArray, Power
from ..digital_stage import stream_powers


class TappedChannel(NamedTuple):
    """H[k] = Σ_t weights[k, t]·taps[t]. Few delays leave far fewer taps than subcarriers."""

    weights: ComplexArray  # (K, T)
    taps: ComplexArray  # (T, Nr, Nt)


def tapped(h: ComplexArray) -> TappedChannel:
    weights, taps = column_space(h.reshape(len(h), -1), first_guess=6, tolerance=1e-10)
    return TappedChannel(weights, taps.reshape(-1, *h.shape[1:]))


class RateObjective(NamedTuple):
    """The mean rate, with the digital stages that the effective channel's SVD gives."""

    channel: TappedChannel
    n_streams: int
    stream_snr: float
    power: Power
    waterfilling: bool

    def __call__(self, analogs: list[ComplexArray]) -> tuple[float, list[ComplexArray]]:
        """Return the rate, and ∂rate/∂conj(A) for the transmitter and for a hybrid receiver.

        With E = Q_W^H H Q_F, a squared singular value σ² has the gradient σ u v^H in E. Only the
        span of an analog matrix counts, so each gradient is projected off that span.
        """
        weights, taps = self.channel
        n_taps, n_rx, n_tx = taps.shape
        tx_basis, tx_inverse = range_and_inverse(analogs[0])
        sent = effective = (taps.reshape(-1, n_tx) @ tx_basis).reshape(n_taps, n_rx, -1)
        if len(analogs) == 2:
            rx_basis, rx_inverse = range_and_inverse(analogs[1])
            effective = hermitian(rx_basis) @ sent
        by_subcarrier = (weights @ effective.reshape(n_taps, -1)).reshape(-1, *effective.shape[1:])
        left, singular, right = leading_svd(by_subcarrier, self.n_streams)

        gains = self.stream_snr * singular**2
        powers = stream_powers(gains, self.power, self.waterfilling)
        per_bit = 1 / (np.log(2) * len(weights))
        rate = per_bit * np.log1p(gains * powers).sum()
        # Water-filled powers are optimal, so their own change adds nothing to first order.
        slopes = per_bit * self.stream_snr * powers * singular / (1 + gains * powers)
        pull = (left * slopes[:, None, :]) @ hermitian(right)
        pull = (hermitian(weights) @ pull.reshape(len(weights), -1)).reshape(effective.shape)

        at_rx = rx_basis @ pull if len(analogs) == 2 else pull
        at_tx = hermitian(hermitian(at_rx.reshape(n_taps * n_rx, -1)) @ taps.reshape(-1, n_tx))
        gradients = [off_span(at_tx, tx_basis, tx_inverse)]
        if len(analogs) == 2:
            gradients.append(off_span((sent @ hermitian(pull)).sum(axis=0), rx_basis, rx_inverse))
        return float(rate), gradients


def off_span(gradient: ComplexArray, basis: ComplexArray, inverse: ComplexArray) -> ComplexArray:
    return (gradient - basis @ (hermitian(basis) @ gradient)) @ hermitian(inverse)
