"""The rate as a function of the two analog matrices, with its gradient."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._linalg.basics import hermitian, mse_matrix
from ..._linalg.gram_schmidt import range_and_inverse
from ..._linalg.leading_svd import leading_svd
from ..._linalg.log_det import mean_log_det
from ..._linalg.taps import TappedChannel
from ..._types import ComplexArray, Power
from ...rates.formulas import link_rates
from ..digital_stage import stream_powers
from ..problem import Problem, stream_snr
from ..results import Link


class DigitalRate(NamedTuple):
    """The mean rate of an effective channel, with the digital stages that its SVD gives."""

    n_streams: int
    stream_snr: float
    power: Power
    waterfilling: bool

    def __call__(self, effective: ComplexArray) -> tuple[float, ComplexArray]:
        """Return the rate and ∂rate/∂conj(E). A squared singular value has the gradient σ u v^H.

        rate = mean over k of Σ_i log2(1 + snr·power_i·σ_i²). effective = E (K, rows, columns)
        """
        if not self.waterfilling and effective.shape[-1] == self.n_streams:
            return self._of_all_columns(effective)
        left, singular, right = leading_svd(effective, self.n_streams)
        gains = self.stream_snr * singular**2
        powers = stream_powers(gains, self.power, self.waterfilling)
        per_bit = 1 / (np.log(2) * len(effective))
        rate = per_bit * np.log1p(gains * powers).sum()
        # Water-filled powers are optimal, so their own change adds nothing to first order.
        derivatives = per_bit * self.stream_snr * powers * singular / (1 + gains * powers)
        return float(rate), (left * derivatives[:, None, :]) @ hermitian(right)

    def _of_all_columns(self, effective: ComplexArray) -> tuple[float, ComplexArray]:
        """With no SVD: ln det(I + s·EᴴE) has the gradient s·E·(I + s·EᴴE)⁻¹."""
        snr = self.stream_snr
        rate = mean_log_det(effective, np.array([snr]))[0] / np.log(2)
        mse = mse_matrix(snr * (hermitian(effective) @ effective))
        return float(rate), snr / (np.log(2) * len(effective)) * (effective @ mse)


class RateObjective(NamedTuple):
    """The goal as a function of the analog matrices."""

    channel: TappedChannel
    digital_rate: DigitalRate

    def __call__(self, analogs: list[ComplexArray]) -> tuple[float, list[ComplexArray]]:
        """Return the rate, and ∂rate/∂conj(A) for the transmitter and for a hybrid receiver.

        The effective channel is Q_W^H H Q_F. Only the span of an analog matrix counts, so each
        gradient is projected off that span.

        analogs: F_RF (Nt, Nrf), and W_RF (Nr, Nrf_rx) if there is one
        """
        weights, taps = self.channel
        n_taps, n_rx, n_tx = taps.shape
        tx_basis, tx_inverse = range_and_inverse(analogs[0])
        h_f = effective = (taps.reshape(-1, n_tx) @ tx_basis).reshape(n_taps, n_rx, -1)
        if len(analogs) == 2:
            rx_basis, rx_inverse = range_and_inverse(analogs[1])
            effective = hermitian(rx_basis) @ h_f
        by_subcarrier = (weights @ effective.reshape(n_taps, -1)).reshape(-1, *effective.shape[1:])
        rate, gradient = self.digital_rate(by_subcarrier)
        gradient = (hermitian(weights) @ gradient.reshape(len(weights), -1)).reshape(
            effective.shape
        )

        at_rx = rx_basis @ gradient if len(analogs) == 2 else gradient
        at_tx = hermitian(hermitian(at_rx.reshape(n_taps * n_rx, -1)) @ taps.reshape(-1, n_tx))
        gradients = [project_off_range(at_tx, tx_basis, tx_inverse)]
        if len(analogs) == 2:
            gradients.append(
                project_off_range((h_f @ hermitian(gradient)).sum(axis=0), rx_basis, rx_inverse)
            )
        return rate, gradients


def project_off_range(
    gradient: ComplexArray, basis: ComplexArray, inverse: ComplexArray
) -> ComplexArray:
    """Return (I − Q·Qᴴ)·gradient·Mᴴ, which turns ∂/∂conj(Q) into ∂/∂conj(A), for Q = A·M.

    gradient, basis = Q (antennas, Nrf), inverse = M (Nrf, Nrf)
    """
    return (gradient - basis @ (hermitian(basis) @ gradient)) @ hermitian(inverse)


def digital_rate_of(problem: Problem, waterfilling: bool) -> DigitalRate:
    return DigitalRate(problem.n_streams, stream_snr(problem), problem.power, waterfilling)


def rate_of(problem: Problem, link: Link) -> float:
    """Return a design's spectral efficiency at the problem's SNR."""
    snr_db = np.array([problem.snr_db])
    return link_rates(problem.h, link.precoder.matrix, link.combiner.matrix, snr_db)[0]


def best_link(problem: Problem, links: list[Link], iterations: int, converged: bool) -> Link:
    """Return the candidate with the highest rate, with the optimiser's diagnostics."""
    link = max(links, key=partial(rate_of, problem))
    ends = (link.precoder, link.combiner)
    return Link(*(replace(end, iterations=iterations, converged=converged) for end in ends))
