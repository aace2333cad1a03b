"""What a receiver's chains get over white noise, where interference or converters colour it."""

from typing import NamedTuple

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.subspace import Pullback, behind, summed_like
from ..._types import ComplexArray
from ...rates.converters import noise_per_input_power


class ReceiverNoise(NamedTuple):
    covariance: ComplexArray | None  # R at the antennas, (..., K, Nr, Nr); None is I
    adc_bits: int | None

    def whitened(
        self, w: ComplexArray | None, signals: ComplexArray
    ) -> tuple[ComplexArray, Pullback]:
        """Return G = L⁻¹·Wᴴ·signals, for L·Lᴴ = C = Wᴴ·R·W + D, and its pullback.

        D holds the converters' noise, ρ/(1 − ρ) times each chain's mean input power. The pullback
        is for a value that depends on GᴴG alone, as every rate and SINR of an MMSE receiver does.
        signals (..., K, Nr, S), W (..., 1, Nr, Nrf) or None -> G (..., K, Nrf, S)
        """
        if self.covariance is None and self.adc_bits is None:
            return behind(w, signals)
        share = noise_per_input_power(self.adc_bits) if self.adc_bits else 0.0
        if self.covariance is None and w is None:
            return _at_each_antenna(signals, share)
        stage = np.eye(signals.shape[-2])[None] if w is None else w
        coloured = stage if self.covariance is None else self.covariance @ stage
        outputs = signals if w is None else hermitian(w) @ signals
        noise = hermitian(stage) @ coloured
        own_noise = _mean_over_band(noise.diagonal(0, -2, -1).real)
        inputs = _mean_over_band(np.vecdot(outputs, outputs).real) + own_noise
        identity = np.eye(stage.shape[-1])
        added = share * inputs + 1e-11 * own_noise  # the ridge is for a repeated column of W
        whitener = np.linalg.inv(np.linalg.cholesky(noise + added[..., None] * identity))
        received = whitener @ outputs

        def pullback(gradient: ComplexArray) -> tuple[ComplexArray, ComplexArray | None]:
            of_outputs = hermitian(whitener) @ gradient
            of_noise = -of_outputs @ (hermitian(received) @ whitener)
            of_inputs = share * _mean_over_band(of_noise.diagonal(0, -2, -1).real)[..., None]
            of_outputs = of_outputs + of_inputs * outputs
            if w is None:
                return of_outputs, None
            of_w = signals @ hermitian(of_outputs) + coloured @ (of_noise + of_inputs * identity)
            return w @ of_outputs, summed_like(w, of_w)

        return received, pullback


def _at_each_antenna(signals: ComplexArray, share: float) -> tuple[ComplexArray, Pullback]:
    """The same for a fully digital receiver in white noise, whose C is diagonal."""
    noise = 1 + share * (_mean_over_band(np.vecdot(signals, signals).real)[..., None] + 1)
    received = signals / np.sqrt(noise)

    def pullback(gradient: ComplexArray) -> tuple[ComplexArray, None]:
        of_noise = -_mean_over_band(np.vecdot(received, gradient).real)[..., None] / noise
        return gradient / np.sqrt(noise) + share * of_noise * signals, None

    return received, pullback


def _mean_over_band(values: np.ndarray) -> np.ndarray:
    """(..., K, chains) -> (..., 1, chains)."""
    return values if values.shape[-2] == 1 else values.mean(axis=-2, keepdims=True)
