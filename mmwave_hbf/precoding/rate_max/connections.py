"""Choosing one end's connections, or its double shifters' grid points, for the streams it gets."""

from collections.abc import Callable

import numpy as np

from ..._linalg.basics import hermitian, mse_matrix
from ..._linalg.gram_schmidt import orthonormal_basis
from ..._types import ComplexArray
from ..admm_ao.flexible import descend
from ..admm_ao.target_factor import target_factor
from ..hardware import Hardware
from .annealing import temperature_schedule
from .lbfgs import AnalogStages
from .regrouping import regrouped

MOST_SUBCARRIERS = 16
# For dynamic subarrays, in nats times the antennas: one antenna moves the rate by about
# Ns/antennas.
TEMPERATURES = temperature_schedule(3, 0.3, 20)
REFITS = 3  # for the other kinds
# (stages, which of them) -> the streams (K, antennas, any) that arrive there over unit noise
StreamsInto = Callable[[AnalogStages, int], ComplexArray]


def has_discrete_choices(end: Hardware) -> bool:
    return end.switching is not None or (end.is_flexible and end.phase_bits is not None)


def reconnected(
    start: AnalogStages, ends: list[Hardware], streams_into: StreamsInto
) -> AnalogStages:
    """Improve the ends in turn. The result is not always better, so the caller must compare."""
    analogs = list(start)
    rng = np.random.default_rng(0)
    is_dynamic = any(end.switching == "dynamic" for end in ends)
    for temperature in TEMPERATURES if is_dynamic else [0.0] * REFITS:
        for side, end in enumerate(ends):
            if end.switching == "dynamic":
                noise = temperature / end.n_antennas * rng.gumbel(size=analogs[side].shape)
                analogs[side] = regrouped(analogs[side], streams_into(analogs, side), end, noise)
            elif temperature == 0 and has_discrete_choices(end):
                analogs[side] = _refitted(analogs[side], streams_into(analogs, side), end)
    return analogs


def _refitted(analog: ComplexArray, streams: ComplexArray, end: Hardware) -> ComplexArray:
    """Fit S·E^½, whose captured energy has the rate's gradient; E is the streams' MSE matrix."""
    effective = hermitian(orthonormal_basis(analog)) @ streams
    energies, directions = np.linalg.eigh(mse_matrix(hermitian(effective) @ effective))
    target = streams @ (directions * np.sqrt(np.maximum(energies, 0))[:, None, :])
    factor = target_factor(target, end.n_chains)
    return descend(factor, analog, end) if factor.size else analog
