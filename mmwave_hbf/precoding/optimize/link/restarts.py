"""Restarts. On subarrays the optima differ in which chain serves which path.

A few rough steps from many random starts, all at once, show which of them are worth optimising.
"""

import numpy as np

from ...._linalg.band import some_subcarriers
from ...._linalg.basics import hermitian, mse_matrix, unit_phase, with_noise
from ...._linalg.low_rank import TappedChannel
from ...._linalg.subspace import whitening
from ...._types import ComplexArray, RealArray
from ...stages import Limits, Stages
from .rate import DigitalRate

N_CANDIDATES = 8
STEP_SIZES = np.geomspace(2, 0.5, 16)
MOST_SUBCARRIERS = 8


def promising_starts(
    channel: TappedChannel, digital_rate: DigitalRate, limits: Limits, count: int
) -> list[Stages]:
    """Return the best of each of ``count`` sets of seeded starts, with continuous phases.

    Each takes the steps A ← phase(A + step·gradient/mean|gradient|) on a few subcarriers.
    """
    weights = channel.weights[some_subcarriers(len(channel.weights), MOST_SUBCARRIERS)]
    h = np.tensordot(weights, channel.taps, 1)
    ends = list(limits.hybrid_ends.values())
    analogs = [
        np.concatenate([end.random(2 * seed + i + 1, N_CANDIDATES) for seed in range(count)])
        for i, end in enumerate(ends)
    ]
    masks = [end.connections.astype(float) for end in ends]
    for step in STEP_SIZES:
        inverses = [whitening(analog) for analog in analogs]
        bases = [analog @ inverse for analog, inverse in zip(analogs, inverses, strict=True)]
        h_f = (h.reshape(-1, h.shape[-1]) @ bases[0]).reshape(len(bases[0]), *h.shape[:2], -1)
        effective = hermitian(bases[1])[:, None] @ h_f if len(ends) == 2 else h_f
        rates, gradient = _log_det(effective, digital_rate)
        at_rx = bases[1][:, None] @ gradient if len(ends) == 2 else gradient
        joined = hermitian(at_rx.reshape(len(at_rx), -1, at_rx.shape[-1]))
        gradients = (
            hermitian(joined @ h.reshape(-1, h.shape[-1])),
            (h_f @ hermitian(gradient)).sum(1),
        )
        for side, (mask, basis, inverse) in enumerate(zip(masks, bases, inverses, strict=True)):
            whole = gradients[side] @ hermitian(inverse)
            size = np.abs(whole * mask).sum(axis=1, keepdims=True) / mask.sum(axis=0) + 1e-300
            projected = whole - basis @ (hermitian(basis) @ whole)
            analogs[side] = unit_phase(analogs[side] + step * projected / size) * mask
    best = rates.reshape(count, -1).argmax(axis=1) + N_CANDIDATES * np.arange(count)
    return [Stages(*(analog[place] for analog in analogs)) for place in best]


def _log_det(effective: ComplexArray, digital_rate: DigitalRate) -> tuple[RealArray, ComplexArray]:
    """Return each start's Σ ln(1 + snr·σ²) over the Ns largest σ, and its gradient up to a factor.

    effective (starts, K, rows, columns) -> (starts,), and the shape of ``effective``
    """
    gram = digital_rate.stream_snr * hermitian(effective) @ effective
    if gram.shape[-1] == digital_rate.n_streams:
        return np.linalg.slogdet(with_noise(gram))[1].sum(axis=1), effective @ mse_matrix(gram)
    gains, right = np.linalg.eigh(gram)
    gains = np.maximum(gains[..., -digital_rate.n_streams :], 0)
    right = right[..., -digital_rate.n_streams :]
    gradient = (effective @ right / (1 + gains[..., None, :])) @ hermitian(right)
    return np.log1p(gains).sum(axis=(1, 2)), gradient
