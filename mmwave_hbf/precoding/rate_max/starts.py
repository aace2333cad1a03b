"""Further starts. On subarrays the optima differ in which chain serves which path.

A few rough steps from many random starts, all at once, show which of them are worth a climb.
"""

import numpy as np

from ..._linalg.basics import generic_columns, hermitian, unit_phase
from ..._types import ComplexArray
from ..digital_stage import whitening
from ..hardware import Hardware, connections
from .annealing import some_subcarriers
from .ascent import Analogs
from .objective import RateGoal, TappedChannel

ON_SUBARRAYS = 2  # restarts, unless they are given
TRIED_FOR_EACH = 8
STEPS = np.geomspace(2, 0.5, 16)
MOST_SUBCARRIERS = 8


def restart_count(restarts: int | None, *ends: Hardware) -> int:
    on_subarrays = any(end.mask is not None for end in ends)
    return ON_SUBARRAYS * on_subarrays if restarts is None else restarts


def random_phases(end: Hardware, seed: int, count: int) -> ComplexArray:
    drawn = generic_columns(count * end.n_antennas, end.n_chains, seed)
    return drawn.reshape(count, end.n_antennas, -1) * connections(end)


def promising_start(
    channel: TappedChannel, goal: RateGoal, ends: list[Hardware], seed: int
) -> Analogs:
    """Return the best of some seeded starts, with continuous phases."""
    weights = channel.weights[some_subcarriers(len(channel.weights), MOST_SUBCARRIERS)]
    h = np.tensordot(weights, channel.taps, 1)
    analogs = [random_phases(end, 2 * seed + i + 1, TRIED_FOR_EACH) for i, end in enumerate(ends)]
    for step in STEPS:
        inverses = [whitening(analog) for analog in analogs]
        bases = [analog @ inverse for analog, inverse in zip(analogs, inverses, strict=True)]
        sent = h @ bases[0][:, None]
        effective = hermitian(bases[1])[:, None] @ sent if bases[1:] else sent
        rates, pull = _log_det(effective, goal)
        at_rx = bases[1][:, None] @ pull if bases[1:] else pull
        joined = hermitian(at_rx.reshape(TRIED_FOR_EACH, -1, at_rx.shape[-1]))
        gradients = hermitian(joined @ h.reshape(-1, h.shape[-1])), (sent @ hermitian(pull)).sum(1)
        for side, (end, basis, inverse) in enumerate(zip(ends, bases, inverses, strict=True)):
            whole, mask = gradients[side] @ hermitian(inverse), connections(end)
            size = np.abs(whole * mask).sum(axis=1, keepdims=True) / mask.sum(axis=0) + 1e-300
            sideways = whole - basis @ (hermitian(basis) @ whole)
            analogs[side] = unit_phase(analogs[side] + step * sideways / size) * mask
    return [analog[rates.argmax()] for analog in analogs]


def _log_det(effective: ComplexArray, goal: RateGoal) -> tuple[ComplexArray, ComplexArray]:
    """Return each start's rate at equal powers, and its slope in the effective channel."""
    gains, right = np.linalg.eigh(goal.stream_snr * hermitian(effective) @ effective)
    gains, right = np.maximum(gains[..., -goal.n_streams :], 0), right[..., -goal.n_streams :]
    pull = (effective @ right / (1 + gains[..., None, :])) @ hermitian(right)
    return np.log1p(gains).sum(axis=(1, 2)), pull
