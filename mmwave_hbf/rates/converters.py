"""Analog-to-digital converters of few bits, by the additive quantisation model.

A chain's output is α·z + q, with α = 1 − ρ. The noise q is white, independent between the chains,
and has the variance α(1 − α) times that chain's mean input power over the band.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from .._linalg.basics import hermitian
from .._linalg.gram_schmidt import orthonormal_basis
from .._types import ComplexArray, RealArray, Receiver, Topology
from .formulas import RATES_OF, join_users

MOST_BITS = 16
# ρ for 1 to 8 bits: the mean squared error of the Lloyd–Max quantiser of a unit Gaussian.
_DISTORTIONS = (
    0.3633802,
    0.1174818,
    0.03454776,
    0.009501008,
    0.002504668,
    6.442397e-4,
    1.634782e-4,
    4.118508e-5,
)


def distortion(bits: int) -> float:
    """Return ρ. Beyond the table it is (π·√3/2)·4^−bits, to within 0.5%."""
    return _DISTORTIONS[bits - 1] if bits <= len(_DISTORTIONS) else np.pi * 3**0.5 / 2 / 4**bits


def noise_per_input_power(bits: int) -> float:
    """Return the variance of q/α over the input power, ρ/(1 − ρ)."""
    return distortion(bits) / (1 - distortion(bits))


class Reception(NamedTuple):
    """A design's channel, precoder, combiner and estimate, as the rate formulas take them."""

    h: ComplexArray
    f: ComplexArray
    w: ComplexArray | None
    estimate: ComplexArray | None = None

    def whitened(self, topology: Topology, covariance: ComplexArray) -> "Reception":
        """Return what has the same rates in white noise as this has under that covariance."""
        root = np.linalg.cholesky(covariance)
        of_channels = root[..., None, :, :, :] if topology == "uplink" else root
        return Reception(
            np.linalg.solve(of_channels, self.h),
            self.f,
            None if self.w is None else hermitian(root) @ self.w,
            None if self.estimate is None else np.linalg.solve(of_channels, self.estimate),
        )

    def behind_converters(
        self, topology: Topology, snr_db: RealArray, bits: int, covariance: ComplexArray | None
    ) -> Iterator["Reception"]:
        """Yield for each SNR the channel T·H to all chains, over white noise; w is W_RF or None.

        TᴴT = W_RF·(W_RFᴴ·R·W_RF + D²)⁻¹·W_RFᴴ, where D² holds the variances of q/α. These differ
        from chain to chain, so the best digital combiner weights every chain, and loses nothing.
        """
        own = (
            self._replace(w=np.eye(self.h.shape[-2], dtype=complex)[None])
            if self.w is None
            else self
        )
        h, f, stage, estimate = own if covariance is None else own.whitened(topology, covariance)
        assert stage is not None
        received: ComplexArray = h @ (f[..., None, :, :, :] if topology == "downlink" else f)
        received = join_users(received) if topology == "uplink" else received
        signal = (
            (np.abs(hermitian(stage) @ received) ** 2).sum(axis=-1).mean(axis=-2, keepdims=True)
        )
        noise = (np.abs(stage) ** 2).sum(axis=-2).mean(axis=-2, keepdims=True)
        n_antennas, n_chains = stage.shape[-2:]
        for stream_snr in 10 ** (snr_db / 10) / f.shape[-1]:
            deviations = np.sqrt(noise_per_input_power(bits) * (stream_snr * signal + noise))
            stack = np.broadcast_shapes(deviations.shape[:-1], stage.shape[:-2])
            thermal = np.broadcast_to(stage, (*stack, n_antennas, n_chains))
            added = np.broadcast_to(deviations, (*stack, n_chains))[..., None] * np.eye(n_chains)
            # Each chain's quantisation noise counts as a further antenna that hears no signal.
            both = np.concatenate([thermal, added], axis=-2)
            whitener = hermitian(orthonormal_basis(both)[..., :n_antennas, :])
            whitener = whitener[..., None, :, :, :] if topology == "uplink" else whitener
            yield Reception(
                whitener @ h, f, None, None if estimate is None else whitener @ estimate
            )

    def rates(self, topology: Topology, snr_db: RealArray, receiver: Receiver) -> RealArray:
        return RATES_OF[topology](self.h, self.f, self.w, snr_db, receiver, self.estimate)


def quantized(samples: ComplexArray, powers: RealArray, bits: int) -> ComplexArray:
    """Return Q(z)/α, for the Lloyd–Max quantiser Q of a complex Gaussian of these powers.

    samples = z (...), powers broadcast against it -> the shape of z
    """
    levels = _levels(bits)
    deviations = np.sqrt(np.maximum(powers, 1e-300) / 2)
    thresholds = (levels[1:] + levels[:-1]) / 2
    real, imaginary = (
        levels[np.searchsorted(thresholds, part / deviations)]
        for part in (samples.real, samples.imag)
    )
    return (real + 1j * imaginary) * deviations / (1 - distortion(bits))


@cache
def _levels(bits: int) -> RealArray:
    """Run Lloyd's iteration for a unit Gaussian, from the levels that are best for many bits."""
    from scipy.special import ndtr, ndtri  # slow to import, and only pilots need it

    lower = np.sqrt(3) * ndtri((np.arange(2 ** (bits - 1)) + 0.5) / 2**bits)
    for _ in range(300):
        edges = np.r_[-np.inf, (lower[1:] + lower[:-1]) / 2, 0]
        lower = -np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi) / np.diff(ndtr(edges))
    return np.r_[lower, -lower[::-1]]
