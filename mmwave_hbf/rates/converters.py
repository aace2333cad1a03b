"""Analog-to-digital converters of few bits, by the additive quantisation model.

A chain's output is α·z + q, with α = 1 − ρ. The noise q is white, independent between the chains,
and has the variance α(1 − α) times that chain's mean input power over the band.
"""

from collections.abc import Iterator
from functools import cache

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


def noise_whiteners(
    topology: Topology,
    h: ComplexArray,
    f: ComplexArray,
    analog: ComplexArray | None,
    snr_db: RealArray,
    bits: int,
) -> Iterator[ComplexArray]:
    """Yield for each SNR the T for which T·H is the channel to all chains, over white noise.

    TᴴT = W_RF·(W_RFᴴ·W_RF + D²)⁻¹·W_RFᴴ, where D² holds the variances of q/α. These differ from
    chain to chain, so the best digital combiner weights every chain, and loses nothing of T·H.
    analog = W_RF (..., Nr, chains) or None -> T (..., 1, chains, Nr), which broadcasts against h
    """
    stage = (np.eye(h.shape[-2]) if analog is None else analog)[..., None, :, :]
    received: ComplexArray = h @ (f[..., None, :, :, :] if topology == "downlink" else f)
    received = join_users(received) if topology == "uplink" else received
    signal = (np.abs(hermitian(stage) @ received) ** 2).sum(axis=-1).mean(axis=-2, keepdims=True)
    noise = (np.abs(stage) ** 2).sum(axis=-2)
    n_antennas, n_chains = stage.shape[-2:]
    for stream_snr in 10 ** (snr_db / 10) / f.shape[-1]:
        deviations = np.sqrt(noise_per_input_power(bits) * (stream_snr * signal + noise))
        thermal = np.broadcast_to(stage, (*deviations.shape[:-1], n_antennas, n_chains))
        # Each chain's quantisation noise counts as a further antenna that hears no signal.
        both = np.concatenate([thermal, deviations[..., None] * np.eye(n_chains)], axis=-2)
        whitener = hermitian(orthonormal_basis(both)[..., :n_antennas, :])
        yield whitener[..., None, :, :, :] if topology == "uplink" else whitener


def quantized_rates(
    topology: Topology,
    h: ComplexArray,
    f: ComplexArray,
    analog: ComplexArray | None,
    snr_db: RealArray,
    receiver: Receiver,
    estimate: ComplexArray | None,
    bits: int,
) -> RealArray:
    """The topology's rates behind the analog combiner and the converters, (..., n_snr)."""
    rates = []
    for index, whitener in enumerate(noise_whiteners(topology, h, f, analog, snr_db, bits)):
        known = None if estimate is None else whitener @ estimate
        rates.append(RATES_OF[topology](whitener @ h, f, None, snr_db[[index]], receiver, known))
    return np.concatenate(rates, axis=-1)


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
