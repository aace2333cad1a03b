"""Analog-to-digital converters of few bits, by the additive quantisation model.

A chain's output is α·z + q, with α = 1 − ρ. The noise q is white, independent between the chains,
and has the variance α(1 − α) times that chain's mean input power over the band.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._linalg.basics import hermitian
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
Stages = tuple[ComplexArray | None, ComplexArray]  # a combiner's analog and digital stage


def distortion(bits: int) -> float:
    """Return ρ. Beyond the table it is (π·√3/2)·4^−bits, to within 0.5%."""
    return _DISTORTIONS[bits - 1] if bits <= len(_DISTORTIONS) else np.pi * 3**0.5 / 2 / 4**bits


def noise_per_input_power(bits: int) -> float:
    """Return the variance of q/α over the input power, ρ/(1 − ρ)."""
    return distortion(bits) / (1 - distortion(bits))


class Equivalent(NamedTuple):
    """A channel and a combiner whose plain rates and errors are those behind the converters."""

    h: ComplexArray
    w: ComplexArray
    estimate: ComplexArray | None


def equivalent_links(
    topology: Topology,
    h: ComplexArray,
    f: ComplexArray,
    combiner: Stages,
    snr_db: RealArray,
    estimate: ComplexArray | None,
    bits: int,
) -> Iterator[Equivalent]:
    """Yield one for each SNR. Each chain's quantisation noise becomes an antenna with no signal.

    H' = [H; 0] and W' = [W_RF·W_BB; D·W_BB], where D² holds the variances of q/α. The shapes are
    those of the topology's rates, with Nr + chains rows.
    """
    analog, digital = combiner
    if analog is not None and digital.ndim > analog.ndim:
        analog = analog[..., None, :, :]
    received: ComplexArray = h @ (f[..., None, :, :, :] if topology == "downlink" else f)
    received = join_users(received) if topology == "uplink" else received
    at_chains = received if analog is None else hermitian(analog) @ received
    signal = (np.abs(at_chains) ** 2).sum(axis=-1, keepdims=True).mean(axis=-3, keepdims=True)
    noise = 1 if analog is None else (np.abs(analog) ** 2).sum(axis=-2)[..., None]
    w = digital if analog is None else analog @ digital

    def padded(channel: ComplexArray) -> ComplexArray:
        silent = np.zeros((*channel.shape[:-2], digital.shape[-2], channel.shape[-1]))
        return np.concatenate([channel, silent], axis=-2)

    wider = padded(h)
    wider_estimate = None if estimate is None else padded(estimate)
    for stream_snr in 10 ** (snr_db / 10) / f.shape[-1]:
        added = np.sqrt(noise_per_input_power(bits) * (stream_snr * signal + noise)) * digital
        thermal = np.broadcast_to(w, (*added.shape[:-2], *w.shape[-2:]))
        yield Equivalent(wider, np.concatenate([thermal, added], axis=-2), wider_estimate)


def quantized_rates(
    topology: Topology,
    h: ComplexArray,
    f: ComplexArray,
    combiner: Stages,
    snr_db: RealArray,
    receiver: Receiver,
    estimate: ComplexArray | None,
    bits: int,
) -> RealArray:
    """The topology's rates behind the converters, (..., n_snr)."""
    links = equivalent_links(topology, h, f, combiner, snr_db, estimate, bits)
    rates = [
        RATES_OF[topology](link.h, f, link.w, snr_db[[index]], receiver, link.estimate)
        for index, link in enumerate(links)
    ]
    return np.concatenate(rates, axis=-1)
