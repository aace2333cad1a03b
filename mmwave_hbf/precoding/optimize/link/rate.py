"""One link's rate as a function of the two analog stages, with its gradient."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._linalg.basics import hermitian, mse_matrix
from ...._linalg.gram_schmidt import range_and_inverse
from ...._linalg.leading_svd import leading_svd
from ...._linalg.log_det import mean_log_det
from ...._linalg.subspace import behind, inverse_root, whitening
from ...._types import ComplexArray, RealArray
from ....hardware.layout import Segments
from ...power.constraint import SumPower
from ..kernel_variables import KernelVariables, by_rows
from ..objective import Ascent, Evaluation, Objective, StoppingRule
from .kernel import LinkData, maximize_rate


class DigitalRate(NamedTuple):
    """The mean rate of an effective channel, with the digital stages that its SVD gives."""

    n_streams: int
    stream_snr: float
    water_filled: SumPower | None = None  # by default the streams have equal powers

    def __call__(self, effective: ComplexArray) -> tuple[float, ComplexArray]:
        """Return the rate and ∂rate/∂conj(E). A squared singular value has the gradient σ u v^H.

        rate = mean over k of Σ_i log2(1 + snr·power_i·σ_i²). effective = E (K, rows, columns)
        """
        if self.water_filled is None and effective.shape[-1] == self.n_streams:
            return self._of_all_columns(effective)
        left, singular, right = leading_svd(effective, self.n_streams)
        gains = self.stream_snr * singular**2
        powers = 1.0 if self.water_filled is None else self.water_filled.water_fill(gains)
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


@dataclass(frozen=True)
class LinkRate(Objective):
    """H[k] = Σ_t weights[k, t]·taps[t]. Without weights, the taps are the subcarriers."""

    weights: ComplexArray | None  # (K, T)
    taps: ComplexArray  # (T, Nr, Nt)
    digital_rate: DigitalRate

    takes_segments = True

    def __call__(self, f: ComplexArray, w: ComplexArray | None) -> Evaluation:
        """Return the rate of Q_Wᴴ·H·Q_F, for the stage f (1, Nt, Nrf), or (T, Nt, Nrf).

        Only a stage's range counts, so each gradient is projected off that range.
        """
        n_stages, n_tx, _ = f.shape
        mixing = range_and_inverse(f)[1] if n_stages == 1 else whitening(f)
        rows = self.taps.reshape(n_stages, -1, n_tx)  # one product for each stage
        rate, of_h_f, in_range, of_w = self._behind(rows @ f, mixing, w)
        return rate, hermitian(hermitian(of_h_f) @ rows) - f @ in_range, of_w

    def in_segments(
        self, stage: Segments, w: ComplexArray | None
    ) -> tuple[float, RealArray, ComplexArray | None]:
        """H·F = Σ_d H_d·A_d·P_d and FᴴF = Σ_d P_dᴴ·A_dᴴ·A_d·P_d, with P_d = diag(phasors).

        So the antennas enter only through products that all subcarriers share.
        """
        analog, phasors, pullback = stage
        count, n_chains, n_subcarriers = phasors.shape
        columns = self._by_antenna.reshape(count, analog.shape[1], -1)
        parts = (analog.mT @ columns).reshape(count, n_chains, -1, n_subcarriers)
        grams = hermitian(analog) @ analog
        pairs = phasors.conj()[:, :, None] * phasors[:, None]  # (D, Nrf, Nrf, K)
        gram = (grams.transpose(1, 2, 0)[:, :, None] @ pairs.transpose(1, 2, 0, 3))[:, :, 0]
        h_f = (parts * phasors[:, :, None]).sum(axis=0).T
        mixing = inverse_root(gram.transpose(2, 0, 1))
        rate, of_h_f, in_range, of_w = self._behind(h_f, mixing, w)
        of_h_f = of_h_f.T.conj().copy()  # this and the next two are conjugated
        of_parts = (of_h_f * phasors[:, :, None]).reshape(count, n_chains, -1)
        of_grams = pairs * in_range.conj().transpose(1, 2, 0).copy()
        of_analog = (columns @ of_parts.mT).conj() - analog @ of_grams.sum(axis=-1).conj()
        of_phasors = (parts * of_h_f).sum(axis=2)
        of_phasors -= (grams.mT[:, :, None] @ of_grams.swapaxes(1, 2))[:, :, 0] * phasors.conj()
        return rate, pullback(of_analog, of_phasors.conj()), of_w

    @cached_property
    def _by_antenna(self) -> ComplexArray:
        return self.taps.T.copy()

    def _behind(
        self, h_f: ComplexArray, mixing: ComplexArray, w: ComplexArray | None
    ) -> tuple[float, ComplexArray, ComplexArray, ComplexArray | None]:
        """Return the rate, G, C and the gradient in W. That in F is Hᴴ·G − F·C.

        h_f = H·F and G are (stages, rows, Nrf); mixing, which whitens F, and C (stages, Nrf, Nrf)
        """
        whitened = h_f @ mixing
        effective, pullback = behind(w, whitened.reshape(len(self.taps), -1, h_f.shape[-1]))
        if self.weights is None:
            rate, gradient = self.digital_rate(effective)
        else:
            rate, gradient = self.digital_rate(_combined(self.weights, effective))
            gradient = _combined(hermitian(self.weights), gradient)
        of_whitened, of_w = pullback(gradient)
        of_h_f = of_whitened.reshape(h_f.shape) @ hermitian(mixing)
        return rate, of_h_f, mixing @ (hermitian(whitened) @ of_h_f), of_w

    def ascend_compiled(
        self, variables: KernelVariables, point: RealArray, stop: StoppingRule
    ) -> Ascent | None:
        n_streams, stream_snr, water_filled = self.digital_rate
        n_rows = variables.rx.shape[1] or self.taps.shape[1]
        needs_svd = water_filled is not None or n_streams < min(variables.tx.shape[1], n_rows)
        if needs_svd or self.weights is None:
            return None
        data = LinkData(variables, by_rows(np.sqrt(stream_snr) * self.weights), by_rows(self.taps))
        return maximize_rate(data, point, *stop)


def _combined(weights: ComplexArray, matrices: ComplexArray) -> ComplexArray:
    """Return Σ_t weights[k, t]·matrices[t]: (K, T), (T, rows, columns) -> (K, rows, columns)."""
    return (weights @ matrices.reshape(len(matrices), -1)).reshape(-1, *matrices.shape[1:])
