"""Annealing on one subcarrier, where the rate is log det(AᴴMA) − log det(AᴴA), with M = I + SSᴴ.

One phase changes each Gram matrix by rank two. So all columns can move in every sweep, which finds
better optima in the same time than `annealing` does.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._linalg.basics import hermitian
from ..._linalg.rank_two import determinant_ratio, solve_row, update_inverse
from ..._types import Array, BoolArray, ComplexArray, RealArray
from ...hardware.layout import Layout
from .annealing import drawn_moves, step_of

SWEEPS = 10
TEMPERATURES = (*np.geomspace(0.9, 0.2, 40), 0.0, 0.0)
_MOST_KEPT_ENTRIES = 1500  # of the analog matrices; their draws then take 25 MB
_RIDGE = 1e-4  # on both Gram matrices, so that a repeated column adds nothing


class Draws(NamedTuple):
    moves: Array  # (sweeps, antennas, Nrf, 2), as `drawn_moves` gives them; real for one bit
    thresholds: RealArray  # that the ratio of the determinants must pass


def rounds(ends: Iterable[Layout]) -> Iterable[Draws]:
    """Return the draws for each end in turn, at each temperature. All channels have the same."""
    sizes = tuple(
        (e.n_antennas, e.n_chains, e.phase_bits or 0, e.switched_on, e.plain.n_phase_shifters)
        for e in ends
    )
    is_small = sum(size[0] * size[1] for size in sizes) <= _MOST_KEPT_ENTRIES
    return _kept_rounds(sizes) if is_small else _rounds(sizes)


def _rounds(sizes: tuple[tuple[int, ...], ...]) -> Iterator[Draws]:
    rng = np.random.default_rng(0)
    for temperature in TEMPERATURES:
        for n_antennas, n_chains, phase_bits, switched_on, n_shifters in sizes:
            shape = (SWEEPS, n_antennas, n_chains)
            moves = drawn_moves(rng, rng.random(shape) < 0.5, phase_bits, switched_on)
            thresholds = rng.random(shape) ** (temperature * n_chains / n_shifters)
            yield Draws(moves.real.copy() if phase_bits == 1 else moves, thresholds)


@lru_cache(maxsize=1)
def _kept_rounds(sizes: tuple[tuple[int, ...], ...]) -> list[Draws]:
    return list(_rounds(sizes))


def annealed(analog: Array, streams: ComplexArray, end: Layout, draws: Draws) -> ComplexArray:
    """Return ``analog`` after one round; ``streams`` (antennas, any) arrive over unit noise."""
    # With one bit, A and AᴴA are real, which spares the kernel a third of its arithmetic.
    analog = (analog if np.iscomplexobj(draws.moves) else analog.real).copy()
    effective = hermitian(streams) @ analog
    gram = hermitian(analog) @ analog + _RIDGE * np.eye(end.n_chains)
    of_signal = np.linalg.inv(gram + hermitian(effective) @ effective)
    of_noise = np.linalg.inv(gram)
    _anneal(streams.copy(), effective, of_signal, of_noise, analog, end.connections.copy(), *draws)
    return end.nearest(np.where(np.abs(analog) > 1e-6, analog, 0j))


@kernel
def _anneal(
    streams: ComplexArray,
    effective: ComplexArray,
    of_signal: Array,
    of_noise: Array,
    analog: Array,
    connected: BoolArray,
    moves: Array,
    thresholds: RealArray,
) -> None:
    """Keep effective = SᴴA, of_signal = (AᴴMA)⁻¹ and of_noise = (AᴴA)⁻¹ up to date.

    Row i of MA is A[i] + S[i]·SᴴA, so no step has to pass over the antennas.
    """
    n_antennas, n_chains = analog.shape
    row = np.empty(n_chains, np.complex128)
    z_signal = np.empty(n_chains, np.complex128)
    z_noise = np.empty(n_chains, analog.dtype)
    schur_signal = schur_noise = 0.0
    for sweep in range(len(moves)):
        for i in range(n_antennas):
            is_stale = True
            for j in range(n_chains):
                if not connected[i, j]:
                    continue
                if is_stale:
                    for n in range(n_chains):
                        row[n] = analog[i, n]
                    schur_noise = 1 - solve_row(analog[i], of_noise, z_noise)
                    diagonal = 1.0
                    for s in range(len(effective)):
                        diagonal += streams[i, s].real ** 2 + streams[i, s].imag ** 2
                        for n in range(n_chains):
                            row[n] += streams[i, s] * effective[s, n]
                    schur_signal = diagonal - solve_row(row, of_signal, z_signal)
                step = step_of(analog[i, j], moves[sweep, i, j, 0], moves[sweep, i, j, 1])
                signal = determinant_ratio(of_signal, z_signal, schur_signal, j, step)
                noise = determinant_ratio(of_noise, z_noise, schur_noise, j, step)
                is_stale = signal > thresholds[sweep, i, j] * noise > 0
                if is_stale:
                    analog[i, j] += step
                    update_inverse(of_signal, z_signal, schur_signal, signal, j, step)
                    update_inverse(of_noise, z_noise, schur_noise, noise, j, step)
                    for s in range(len(effective)):
                        effective[s, j] += streams[i, s].conjugate() * step
