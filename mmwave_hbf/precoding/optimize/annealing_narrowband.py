"""Annealing on one subcarrier, where the rate is log det(AᴴMA) − log det(AᴴA), with M = I + SSᴴ.

One phase changes each Gram matrix by rank two. So all columns can move in every sweep, which finds
better optima in the same time than `annealing` does.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._lanes import LANES, load, padded, store, without_unrolling, zero_rows
from ..._linalg.rank_two import determinant_ratio, solve_row, update_inverse
from ..._linalg.rows import add_row, solve
from ..._types import BoolArray, ComplexArray, RealArray
from ...hardware.layout import Layout
from .annealing import drawn_moves, step_of

SWEEPS = 10
TEMPERATURES = (*np.geomspace(0.9, 0.2, 40), 0.0, 0.0)
_MOST_KEPT_ENTRIES = 1500  # of the analog matrices; their draws then take 25 MB
_RIDGE = 1e-4  # on both Gram matrices, so that a repeated column adds nothing


class Draws(NamedTuple):
    moves: ComplexArray  # (sweeps, antennas, Nrf, 2), as `drawn_moves` gives them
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
            yield Draws(moves, thresholds)


@lru_cache(maxsize=1)
def _kept_rounds(sizes: tuple[tuple[int, ...], ...]) -> list[Draws]:
    return list(_rounds(sizes))


def annealed(
    analog: ComplexArray, streams: ComplexArray, end: Layout, draws: Draws
) -> ComplexArray:
    """Return ``analog`` after one round; ``streams`` (antennas, any) arrive over unit noise.

    Its entries have drifted by rounding, so `annealing.on_layout` must follow the last round.
    """
    size = end.n_chains
    moved = padded(analog)
    effective, squares = zero_rows(streams.shape[1], size), zero_rows(4 * size + 4, size)
    grams, inverses = squares[4:].reshape(2, 2, size, -1)
    streams = streams.copy()
    _invert(streams, moved, effective, *grams, *inverses)
    of_signal, of_noise = inverses
    rows = squares[:4].reshape(4, 1, -1)
    _anneal(streams, effective, of_signal, of_noise, rows, moved, _wiring(end), *draws)
    return moved[:, :size]


@lru_cache(maxsize=4)
def _wiring(end: Layout) -> BoolArray:
    return end.connections.copy()  # writable, so that all calls have one array type


@kernel
def _invert(
    streams: ComplexArray,
    analog: ComplexArray,
    effective: ComplexArray,
    signal: ComplexArray,
    noise: ComplexArray,
    of_signal: ComplexArray,
    of_noise: ComplexArray,
) -> None:
    """From zeros, make effective = SᴴA, signal = AᴴMA, noise = AᴴA, and those two's inverses."""
    without_unrolling()
    for i in range(len(analog)):
        for s in range(len(effective)):
            add_row(effective, s, streams[i, s].conjugate(), analog, i)
        for j in range(len(noise)):
            add_row(noise, j, analog[i, j].conjugate(), analog, i)
    for j in range(len(noise)):
        of_signal[j, j] = of_noise[j, j] = 1
        add_row(signal, j, 1 + 0j, noise, j)
        for s in range(len(effective)):
            add_row(signal, j, effective[s, j].conjugate(), effective, s)
    solve(signal, _RIDGE, of_signal)
    solve(noise, _RIDGE, of_noise)


@kernel
def _anneal(
    streams: ComplexArray,
    effective: ComplexArray,
    of_signal: ComplexArray,
    of_noise: ComplexArray,
    rows: ComplexArray,
    analog: ComplexArray,
    connected: BoolArray,
    moves: ComplexArray,
    thresholds: RealArray,
) -> None:
    """Keep `_invert`'s results up to date, while the entries of A change in place.

    Row i of MA is A[i] + S[i]·SᴴA, so no step has to pass over the antennas.
    """
    y_signal, y_noise, z_signal, z_noise = rows[0], rows[1], rows[2], rows[3]
    n_antennas, n_chains = connected.shape
    schur_signal = schur_noise = 0.0
    for sweep in range(len(moves)):
        for i in range(n_antennas):
            is_stale = True
            diagonal = 1.0
            for s in range(len(effective)):
                diagonal += (streams[i, s] * streams[i, s].conjugate()).real
            for j in range(n_chains):
                if not connected[i, j]:
                    continue
                if is_stale:
                    for n in range(0, analog.shape[1], LANES):
                        row = load(analog, i, n)
                        store(y_noise, 0, n, row)
                        for s in range(len(effective)):
                            row += streams[i, s] * load(effective, s, n)
                        store(y_signal, 0, n, row)
                    schur_noise = 1 - solve_row(y_noise, of_noise, z_noise)
                    schur_signal = diagonal - solve_row(y_signal, of_signal, z_signal)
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
