"""The compiled ADMM-AO iteration. It works on transposes, so that antennas lie along the rows."""

from functools import lru_cache

import numpy as np

from ..._jit import kernel, part_of_kernel
from ..._lanes import (
    LANES,
    conjugate,
    load,
    on_side_of,
    padded,
    phase,
    scaled,
    spread,
    store,
    without_unrolling,
    zero_rows,
)
from ..._linalg.rows import autocorrelate, correlate, inner, solve
from ..._types import ComplexArray, RealArray

CALM_STEPS = 3
PATIENCE = 40
SMALL_ERROR = 0.01  # below this, a further share of the error is worth almost no rate


def alternate(
    factors: ComplexArray,
    starts: ComplexArray,
    connected: ComplexArray,
    phase_bits: int,
    mu_factors: RealArray,
    fixed_mu: float,
    inner_steps: int,
    tolerance: float,
) -> tuple[ComplexArray, list[RealArray], list[bool]]:
    """Iterate from each start; return the best points, their errors, and whether those settled.

    With one X of ``factors`` (n, antennas, rank) and one A of ``starts`` (n, antennas, Nrf), an
    iteration is
    B = (AᴴA)⁻¹AᴴX,
    Y = (X·Bᴴ + μA − T)(B·Bᴴ + μI)⁻¹,
    A = phase(Y + T/μ), and
    T = T + μ(Y − A).

    Iteration k takes μ = mu_factors[k]·trace(B·Bᴴ)/Nrf, unless ``fixed_mu`` is positive.
    ``connected`` is the `padded` transpose of the mask, and 0 bits stand for continuous phases.
    """
    count, n_antennas, n_rf = starts.shape
    rank = factors.shape[-1]
    x, best = padded(factors.mT), padded(starts.mT)
    wide = connected, *(zero_rows(n_rf, n_antennas) for _ in range(3))
    small = zero_rows(n_rf, n_rf), zero_rows(n_rf, rank), zero_rows(n_rf, rank)
    errors = np.empty((count, 2, len(mu_factors) + 1))
    numbers = 1e-10 * n_antennas, float(fixed_mu), float(tolerance)
    settings = wide, small, _turns(phase_bits), mu_factors, numbers, inner_steps
    ends = [_iterate(x[n], best[n], errors[n], *settings) for n in range(count)]
    histories: list[RealArray] = [errors[n, 0, :length] for n, (length, _) in enumerate(ends)]
    return best[..., :n_antennas].mT.copy(), histories, [settled for _, settled in ends]


@lru_cache(maxsize=16)
def _turns(phase_bits: int) -> ComplexArray:
    """Return the turns by which a bisection finds the nearest of 2^bits phases."""
    return np.exp(1j * np.pi / 2 ** np.arange(1, phase_bits + 1))


@kernel
def _iterate(
    x: ComplexArray,
    best: ComplexArray,
    errors: RealArray,
    wide: tuple[ComplexArray, ...],
    small: tuple[ComplexArray, ...],
    turns: ComplexArray,
    mu_factors: RealArray,
    numbers: tuple[float, ...],
    inner_steps: int,
) -> tuple[int, bool]:
    """Start from ``best``, and fill ``errors`` with each error, above the lowest one so far."""
    without_unrolling()
    connected, analog, dual, free = wide
    gram, correlation, digital = small
    ridge, fixed_mu, tolerance = numbers
    n_rf = analog.shape[0]
    _copy(best, analog)
    for i in range(n_rf):
        for n in range(0, dual.shape[1], LANES):
            store(dual, i, n, 0.0)
    energy = 0.0
    for i in range(x.shape[0]):
        energy += inner(x, i, x, i).real
    k = 0
    while True:
        autocorrelate(analog, gram)
        correlate(analog, x, correlation)
        _copy(correlation, digital)
        solve(gram, ridge, digital)  # few-bit phases can repeat a column
        captured = 0.0
        trace = 0.0
        for i in range(n_rf):
            captured += inner(digital, i, correlation, i).real
            trace += inner(digital, i, digital, i).real
        error = 1 - captured / energy if captured < energy else 0.0
        errors[0, k] = errors[1, k] = error
        if k and error >= errors[1, k - 1]:  # ADMM on this set is not monotone
            errors[1, k] = errors[1, k - 1]
        else:
            _copy(analog, best)
        settled = _has_settled(errors, k, tolerance) or errors[1, k] < 1e-9 or captured <= 0
        if settled or k == mu_factors.size:
            return k + 1, settled
        mu = fixed_mu or mu_factors[k] * trace / n_rf
        for _ in range(inner_steps):
            _right_side(x, digital, analog, dual, mu, free)
            autocorrelate(digital, gram)
            solve(gram, mu, free)
            _project(free, connected, turns, mu, analog, dual)
        k += 1


@part_of_kernel
def _copy(source: ComplexArray, target: ComplexArray) -> None:
    for i in range(source.shape[0]):
        for n in range(0, source.shape[1], LANES):
            store(target, i, n, load(source, i, n))


@part_of_kernel
def _right_side(
    x: ComplexArray,
    digital: ComplexArray,
    analog: ComplexArray,
    dual: ComplexArray,
    mu: float,
    result: ComplexArray,
) -> None:
    """result = X·Bᴴ + μA − T."""
    for i in range(analog.shape[0]):
        for n in range(0, analog.shape[1], LANES):
            sums = scaled(mu, load(analog, i, n)) - load(dual, i, n)
            for j in range(x.shape[0]):
                sums += conjugate(digital[i, j]) * load(x, j, n)
            store(result, i, n, sums)


@part_of_kernel
def _project(
    free: ComplexArray,
    connected: ComplexArray,
    turns: ComplexArray,
    mu: float,
    analog: ComplexArray,
    dual: ComplexArray,
) -> None:
    """A = phase(Y + T/μ), on the grid if there is one, and T = T + μ(Y − A)."""
    for i in range(analog.shape[0]):
        for n in range(0, analog.shape[1], LANES):
            wanted = load(free, i, n) + scaled(1 / mu, load(dual, i, n))
            if turns.size:
                nearest = spread(turns[-1])  # half a step, so that the bisection ends on the grid
                for bit in range(turns.size):
                    nearest *= on_side_of(turns[bit], conjugate(nearest) * wanted)
            else:
                nearest = phase(wanted)
            nearest = scaled(load(connected, i, n), nearest)
            store(analog, i, n, nearest)
            store(dual, i, n, scaled(mu, wanted - nearest))


@part_of_kernel
def _has_settled(errors: RealArray, k: int, tolerance: float) -> bool:
    """Return whether the error lies still, or has long failed to fall.

    Early on it often rises before it drops much further, so a few steps without a record prove
    nothing.
    """
    without_unrolling()
    lowest = errors[1, k]
    per_step = tolerance * (lowest if lowest > SMALL_ERROR else SMALL_ERROR)
    if k < CALM_STEPS:
        return False
    if k >= PATIENCE and errors[1, k - PATIENCE] - lowest < PATIENCE * per_step:
        return True
    movement = errors[0, k] - lowest
    for i in range(k - CALM_STEPS, k):
        movement += abs(errors[0, i + 1] - errors[0, i])
    return movement < CALM_STEPS * per_step
