"""Restarts. On subarrays the optima differ in which chain serves which path.

A few rough steps from many random starts, all at once, show which of them are worth optimising.
"""

import numpy as np

from ...._linalg.band import some_subcarriers
from ...._linalg.basics import hermitian, unit_phase
from ...._linalg.low_rank import TappedChannel
from ...._linalg.subspace import whitening
from ...._types import ComplexArray, RealArray
from ...stages import Limits, Stages
from .rate import DigitalRate

N_CANDIDATES = 8
STEP_SIZES = np.geomspace(2, 0.5, 16)
MOST_SUBCARRIERS = 8


def promising_start(
    channel: TappedChannel, digital_rate: DigitalRate, limits: Limits, seed: int
) -> Stages:
    """Return the best of some seeded starts, with continuous phases.

    Each takes the steps A ← phase(A + step·gradient/mean|gradient|) on a few subcarriers.
    """
    weights = channel.weights[some_subcarriers(len(channel.weights), MOST_SUBCARRIERS)]
    h = np.tensordot(weights, channel.taps, 1)
    ends = list(limits.hybrid_ends.values())
    analogs = [end.random(2 * seed + i + 1, N_CANDIDATES) for i, end in enumerate(ends)]
    for step in STEP_SIZES:
        inverses = [whitening(analog) for analog in analogs]
        bases = [analog @ inverse for analog, inverse in zip(analogs, inverses, strict=True)]
        h_f = h @ bases[0][:, None]
        effective = hermitian(bases[1])[:, None] @ h_f if len(ends) == 2 else h_f
        rates, gradient = _log_det(effective, digital_rate)
        at_rx = bases[1][:, None] @ gradient if len(ends) == 2 else gradient
        joined = hermitian(at_rx.reshape(N_CANDIDATES, -1, at_rx.shape[-1]))
        gradients = (
            hermitian(joined @ h.reshape(-1, h.shape[-1])),
            (h_f @ hermitian(gradient)).sum(1),
        )
        for side, (end, basis, inverse) in enumerate(zip(ends, bases, inverses, strict=True)):
            whole = gradients[side] @ hermitian(inverse)
            mask = end.connections
            size = np.abs(whole * mask).sum(axis=1, keepdims=True) / mask.sum(axis=0) + 1e-300
            projected = whole - basis @ (hermitian(basis) @ whole)
            analogs[side] = unit_phase(analogs[side] + step * projected / size) * mask
    return Stages(*(analog[rates.argmax()] for analog in analogs))


def _log_det(effective: ComplexArray, digital_rate: DigitalRate) -> tuple[RealArray, ComplexArray]:
    """Return each start's Σ ln(1 + snr·σ²) over the Ns largest σ, and its gradient up to a factor.

    effective (starts, K, rows, columns) -> (starts,), and the shape of ``effective``
    """
    gains, right = np.linalg.eigh(digital_rate.stream_snr * hermitian(effective) @ effective)
    gains = np.maximum(gains[..., -digital_rate.n_streams :], 0)
    right = right[..., -digital_rate.n_streams :]
    gradient = (effective @ right / (1 + gains[..., None, :])) @ hermitian(right)
    return np.log1p(gains).sum(axis=(1, 2)), gradient
