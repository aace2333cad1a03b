"""Annealing few-bit phases on the rate, one analog column at a time, for a band or many users.

With the other columns fixed, a ratio vᴴNv/vᴴDv in that column v stands for the rate, and has its
gradient at the present column.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..._jit import kernel
from ..._linalg.basics import hermitian, mse_matrix, side_by_side
from ..._linalg.gram_schmidt import orthonormal_basis
from ..._types import ComplexArray, RealArray
from ..hardware import Hardware
from .moves import drawn_moves, step_of

MOST_SUBCARRIERS = 32
SWEEPS = 30  # over a column, in each round
# Over the number of antennas, since one phase shifter moves the ratio by about that share.
FIRST_TEMPERATURE = 0.6
LAST_TEMPERATURE = 0.15
ROUNDS = 14
FINAL_ROUNDS = 2

# It takes the streams off the other columns' span (K, N, streams), their error covariance behind
# those columns, the projector off that span and the column. It returns N and D.
QuadraticForms = Callable[
    [ComplexArray, ComplexArray, ComplexArray, ComplexArray], tuple[ComplexArray, ComplexArray]
]


def temperature_schedule(
    hot: float = FIRST_TEMPERATURE, cold: float = LAST_TEMPERATURE, rounds: int = ROUNDS
) -> list[float]:
    """Return each round's temperature. All columns cool together, so that they can trade roles."""
    return [*np.geomspace(hot, cold, rounds), *[0.0] * FINAL_ROUNDS]


def some_subcarriers(count: int, most: int) -> slice:
    """Return at most ``most`` evenly spaced ones of ``count`` subcarriers."""
    step = -(-count // most)
    return slice(step // 2, None, step)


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


def annealed(
    analog: ComplexArray,
    streams: ComplexArray,
    end: Hardware,
    forms: QuadraticForms,
    seed: int,
    temperature: float,
) -> ComplexArray:
    """Return ``analog`` after one round; ``streams`` (K, antennas, any) arrive over unit noise."""
    assert end.phase_bits is not None
    analog = analog.copy()
    switched_on = end.shifters_per_path if end.is_flexible else 0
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
            seed * end.n_chains + chain, len(column), end.phase_bits, switched_on
        )
        thresholds = np.exp(temperature / len(column) * log_uniforms)
        _anneal(np.array([form.T for form in pair]), column, moves, thresholds)
        analog[connected, chain] = column
    return end.nearest(analog * (np.abs(analog) > 1e-6))


@lru_cache(maxsize=256)
def _draws(
    seed: int, length: int, phase_bits: int, switched_on: int
) -> tuple[RealArray, ComplexArray]:
    """Return the logarithms of uniform numbers, and the moves to try."""
    rng = np.random.default_rng(seed)
    shape = (SWEEPS, length)
    log_uniforms = -rng.exponential(size=shape)
    return log_uniforms, drawn_moves(rng, rng.choice([False, True], shape), phase_bits, switched_on)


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
