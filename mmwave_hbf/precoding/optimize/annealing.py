"""Annealing few-bit phases on the rate, one analog column at a time, for a band or many users.

With the other columns fixed, a ratio vᴴNv/vᴴDv in that column v stands for the rate, and has its
gradient at the present column.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..._jit import kernel, part_of_kernel
from ..._linalg.basics import hermitian, mse_matrix, side_by_side
from ..._linalg.gram_schmidt import orthonormal_basis
from ..._types import BoolArray, ComplexArray, RealArray
from ...hardware.layout import Layout

MOST_SUBCARRIERS = 32
SWEEPS = 30  # over a column, in each round
# One for each round, over the number of antennas, since one phase shifter moves the ratio by about
# that share. All columns cool together, so that they can trade roles.
TEMPERATURES = (*np.geomspace(0.6, 0.15, 14), 0.0, 0.0)

# It takes the streams off the other columns' span (K, N, streams), their error covariance behind
# those columns, the projector off that span and the column. It returns N and D.
QuadraticForms = Callable[
    [ComplexArray, ComplexArray, ComplexArray, ComplexArray], tuple[ComplexArray, ComplexArray]
]


def joint_forms(
    residual: ComplexArray, mse: ComplexArray, projector: ComplexArray, column: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """The `QuadraticForms` of log det, for streams that are decoded together.

    The rate is the mean over k of log(1 + vᴴ·R·E·Rᴴ·v/vᴴPv), for R = ``residual`` (K, N, Ns), E =
    ``mse`` (K, Ns, Ns), P = ``projector`` (N, N) and v = ``column`` (N,).
    """
    weighted = residual @ mse
    off_range_energy = max(np.vdot(column, projector @ column).real, 1e-9)
    gains = np.vecdot(column.conj() @ residual, column.conj() @ weighted).real
    shares = 1 / (len(residual) * (off_range_energy + gains))
    gained = side_by_side(weighted * shares[:, None, None]) @ hermitian(side_by_side(residual))
    return gained + shares.sum() * projector, projector


def separate_forms(
    stream_weights: RealArray,
    residual: ComplexArray,
    errors: ComplexArray,
    projector: ComplexArray,
    column: ComplexArray,
) -> tuple[ComplexArray, ComplexArray]:
    """The `QuadraticForms` of streams that are decoded alone: 1/Σ weight·squared error.

    The shapes are those of `joint_forms`, and stream_weights is (U·Ns,).
    """
    weighted = residual @ errors
    correlations = column.conj() @ weighted
    off_range_energy = max(np.vdot(column, projector @ column).real, 1e-9)
    totals = off_range_energy + np.vecdot(column.conj() @ residual, correlations).real
    before = np.diagonal(errors, axis1=1, axis2=2).real
    weights = stream_weights / np.maximum(
        before - np.abs(correlations) ** 2 / totals[:, None], 1e-12 * before
    )
    shares = 1 / totals
    sums = (weights * before).sum(axis=1) / totals
    flat = hermitian(side_by_side(residual))
    joined = side_by_side(weighted)
    numerator = shares.sum() * projector + (joined * shares.repeat(len(stream_weights))) @ flat
    left = sums.sum() * projector + (joined * sums.repeat(len(stream_weights))) @ flat
    return numerator, left - (joined * (weights * shares[:, None]).ravel()) @ hermitian(joined)


def annealed(
    analog: ComplexArray,
    streams: ComplexArray,
    end: Layout,
    forms: QuadraticForms,
    *,
    seed: int,
    temperature: float,
) -> ComplexArray:
    """Return ``analog`` after one round; ``streams`` (K, antennas, any) arrive over unit noise."""
    assert end.phase_bits is not None
    analog = analog.copy()
    for chain, connected in enumerate(end.connections.T):
        others = (
            orthonormal_basis(np.delete(analog, chain, axis=1)) if end.n_chains > 1 else 0 * analog
        )
        effective = hermitian(others) @ streams
        own = others[connected]
        mse = mse_matrix(hermitian(effective) @ effective)
        projector = np.eye(len(own)) - own @ hermitian(own)
        column = analog[connected, chain]
        pair = forms(streams[:, connected] - own @ effective, mse, projector, column)
        log_uniforms, moves = _draws(
            seed * end.n_chains + chain, len(column), end.phase_bits, end.switched_on
        )
        thresholds = np.exp(temperature / len(column) * log_uniforms)
        _anneal(np.array([form.T for form in pair]), column, moves, thresholds)
        analog[connected, chain] = column
    return on_layout(analog, end)


def on_layout(analog: ComplexArray, end: Layout) -> ComplexArray:
    """Remove the rounding errors that many steps have left."""
    return end.nearest(np.where(np.abs(analog) > 1e-6, analog, 0j))


@lru_cache(maxsize=256)
def _draws(
    seed: int, length: int, phase_bits: int, switched_on: int
) -> tuple[RealArray, ComplexArray]:
    """Return the logarithms of uniform numbers, and the moves to try."""
    rng = np.random.default_rng(seed)
    shape = (SWEEPS, length)
    log_uniforms = -rng.exponential(size=shape)
    return log_uniforms, drawn_moves(rng, rng.choice([False, True], shape), phase_bits, switched_on)


def drawn_moves(
    rng: np.random.Generator, turns_up: BoolArray, phase_bits: int, switched_on: int
) -> ComplexArray:
    """Return (..., 2): the factor for an entry that is on, and the value for one that is off.

    The factor leads to the next phase up or down. Where entries can be 0, half the factors are 0,
    and ``switched_on`` is the modulus that an entry returns with; else it is 0.
    """
    shape = turns_up.shape
    levels = 2**phase_bits
    rotation = np.exp(2j * np.pi / levels)
    moves = np.zeros((*shape, 2), complex)
    moves[..., 0] = np.where(turns_up, rotation, rotation.conjugate())
    if switched_on:
        moves[..., 0] *= rng.random(shape) < 0.5
        moves[..., 1] = switched_on * rotation ** rng.integers(levels, size=shape)
    return moves


@part_of_kernel
def step_of(entry: complex, factor: complex, value_if_off: complex) -> complex:
    is_on = entry.real * entry.real + entry.imag * entry.imag > 1e-12
    return entry * (factor - 1) if is_on else value_if_off - entry


@kernel
def _anneal(
    columns: ComplexArray, v: ComplexArray, moves: ComplexArray, thresholds: RealArray
) -> None:
    """Turn the entries of ``v`` in place; ``columns[0, i]`` is column i of N, and 1 that of D."""
    size = len(v)
    products = np.zeros((2, size), np.complex128)
    values = np.zeros(2)
    trial = np.zeros(2)
    floor = 0.0
    for form in range(2):
        for i in range(size):
            for j in range(size):
                products[form, j] += columns[form, i, j] * v[i]
        for i in range(size):
            values[form] += (v[i].conjugate() * products[form, i]).real
            floor += 1e-9 * form * columns[form, i, i].real
    for sweep in range(len(moves)):
        for i in range(size):
            step = step_of(v[i], moves[sweep, i, 0], moves[sweep, i, 1])
            for form in range(2):
                own = (step.real**2 + step.imag**2) * columns[form, i, i].real
                trial[form] = values[form] + 2 * (step.conjugate() * products[form, i]).real + own
            # D vanishes for a column that repeats the others: never go there, and always leave.
            is_better = trial[0] * values[1] > thresholds[sweep, i] * values[0] * trial[1]
            if trial[1] > floor and (is_better or values[1] <= floor):
                v[i] += step
                for form in range(2):
                    values[form] = trial[form]
                    for j in range(size):
                        products[form, j] += columns[form, i, j] * step
