"""Unit-modulus ADMM steps on the analog matrix, alternating with least squares."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..._lanes import padded
from ..._linalg.band import some_subcarriers
from ..._linalg.basics import energy, hermitian, side_by_side
from ..._linalg.gram_schmidt import orthonormal_basis, range_and_inverse
from ..._linalg.jacobi import polar_factors
from ..._linalg.low_rank import target_factor
from ..._types import ComplexArray, RealArray
from ...hardware.layout import Layout, nearest_phases
from ..digital_stage import in_basis, least_squares_stage, least_squares_stages
from ..power.constraint import TOTAL, SumPower
from ..results import Beamformer
from .kernel import alternate

# In units of trace(B B^H)/Nrf. It takes a third fewer steps than 1; near 0.6 the steps cycle.
MU_FACTOR = 0.85
# A low μ lets the phases jump between grid points; raising it then freezes them.
GRID_MU_FACTORS = np.geomspace(0.1, 1, 500)
MOST_SWEEPS = 30  # of the coordinate descent on a grid
REWEIGHTINGS = 60
MOST_REWEIGHTED = 32  # subcarriers
LEAST_CAPTURED = 0.01  # bounds the weight of a direction that the fit has lost
_NOTHING_CAPTURED = np.ones(1)
_NO_ERRORS = np.zeros(0)


@dataclass(frozen=True, kw_only=True)
class Tuning:
    mu: float | None = None
    inner_steps: int = 1
    tolerance: float = 8e-4
    max_iterations: int = 500
    history: bool = False
    reweight: bool = False


USUAL_TUNING = Tuning()
_ONE_STEP = Tuning(max_iterations=1)


def factorize(
    target: ComplexArray,
    layout: Layout,
    power: SumPower = TOTAL,
    tuning: Tuning = USUAL_TUNING,
    *,
    active: ComplexArray | None = None,
    start: ComplexArray | None = None,
) -> Beamformer:
    """Minimise Σ_k ‖target[k] − A·B[k]‖² for one target (K, antennas, any), and set the power.

    ``active`` is the target without its null space, and then alone shapes the analog stage.
    """
    if active is None:
        active = target = np.ascontiguousarray(target)
    factor = target_factor(active, layout.n_chains)
    if start is not None and layout.plain is not layout:  # plain steps would undo its connections
        return least_squares_stage(layout.descended(factor, start), target, power)
    starts = None if start is None else start[None]
    return _from_factors(factor[None], active[None], target[None], layout, power, tuning, starts)[0]


def factorize_orthonormal(
    targets: ComplexArray, layout: Layout, power: SumPower, tuning: Tuning
) -> list[Beamformer]:
    """`factorize` each of (n, 1, antennas, Ns). With orthonormal columns, it is its own factor."""
    return _from_factors(targets[:, 0], targets, targets, layout, power, tuning, None)


def _from_factors(
    factors: ComplexArray,
    actives: ComplexArray,
    targets: ComplexArray,
    layout: Layout,
    power: SumPower,
    tuning: Tuning,
    starts: ComplexArray | None,
) -> list[Beamformer]:
    """Fit a stack of factors (n, antennas, rank). No digit depends on which come together."""
    count, _, rank = factors.shape
    plain = layout.plain
    analog = plain.start(factors) if starts is None else starts
    errors: list[RealArray] = [_NOTHING_CAPTURED] * count
    converged = [True] * count
    if starts is None and plain.can_span(rank):
        errors = [np.zeros(1)] * count
    elif rank:
        analog, errors, converged = _iterate(factors, analog, plain, tuning, on_grid=False)
    if plain is not layout or plain.phase_bits or tuning.reweight:
        continuous, analog = analog, np.empty(analog.shape, complex)
        for n, factor in enumerate(factors):
            analog[n], grid_errors = _on_layout(factor, continuous[n], layout, tuning)
            errors[n] = np.concatenate([errors[n], grid_errors])
            if tuning.reweight and rank:
                analog[n] = _reweighted(actives[n], continuous[n], analog[n], layout)
    fits = least_squares_stages(
        np.ascontiguousarray(analog),
        targets,
        power,
        iterations=[len(own) - 1 for own in errors],
        converged=converged,
        history=[own.copy() if tuning.history else None for own in errors],
    )
    if tuning.reweight:
        return [_with_equal_powers(*pair, power) for pair in zip(fits, targets, strict=True)]
    return fits


def _on_layout(
    factor: ComplexArray, analog: ComplexArray, layout: Layout, tuning: Tuning
) -> tuple[ComplexArray, RealArray]:
    """Take a fit of continuous phases to the grid and to the layout; add the errors on the grid."""
    plain = layout.plain
    errors: RealArray = _NO_ERRORS
    if plain.phase_bits is not None:
        analog = plain.nearest(analog)
        if factor.size:
            best, (errors,), _ = _iterate(factor[None], analog[None], plain, tuning, on_grid=True)
            analog = _descend_on_grid(factor, best[0], plain)
    return layout.fitted(factor, analog), errors


def _reweighted(
    active: ComplexArray, analog: ComplexArray, usual: ComplexArray, layout: Layout
) -> ComplexArray:
    """Raise Σ_k log det G[k], for G = Fᴴ·Q·Qᴴ·F, where no strong direction can hide a lost one.

    F is a basis of the target, and Q one of the analog stage. The fit to F·(G + 0.01·I)^−½ has that
    gradient. It holds only nearby, so each step of ADMM gets new weights. The steps go on from the
    continuous ``analog``, and the result is no worse than the finished fit ``usual``.
    """
    directions = orthonormal_basis(active[some_subcarriers(len(active), MOST_REWEIGHTED)])

    def captured(stage: ComplexArray) -> tuple[float, ComplexArray]:
        overlap = hermitian(range_and_inverse(stage)[0]) @ directions
        shares, vectors = np.linalg.eigh(hermitian(overlap) @ overlap)
        weighted = directions @ (vectors / np.sqrt(shares + LEAST_CAPTURED)[:, None, :])
        return np.log(np.abs(shares) + 1e-9).mean(), weighted

    values: list[float] = []
    best = analog, directions
    while len(values) <= REWEIGHTINGS:
        value, weighted = captured(analog)
        values.append(value)
        if value == max(values):
            best = analog, weighted
        if len(values) > 5 and np.ptp(values[-5:]) < 1e-4:
            break
        factors = side_by_side(weighted)[None]
        analog = _iterate(factors, analog[None], layout.plain, _ONE_STEP, on_grid=False)[0][0]
    analog, weighted = best
    rounded = layout.plain_scale * layout.plain.nearest(analog)
    fitted = _on_layout(target_factor(weighted, layout.n_chains), analog, layout, USUAL_TUNING)[0]
    return max(usual, rounded, fitted, key=lambda stage: captured(stage)[0])


def _with_equal_powers(fit: Beamformer, target: ComplexArray, power: SumPower) -> Beamformer:
    """Replace least squares by the polar factor of Qᴴ·target, which keeps every stream's power."""
    assert fit.analog is not None
    basis, mixing = range_and_inverse(fit.analog)
    digital = in_basis(basis, mixing, polar_factors(hermitian(basis) @ target), power)
    error = energy(fit.analog @ digital - target).sum()
    return replace(fit, digital=digital, residual=error / max(energy(target).sum(), 1e-300))


def _iterate(
    factors: ComplexArray, starts: ComplexArray, layout: Layout, tuning: Tuning, *, on_grid: bool
) -> tuple[ComplexArray, list[RealArray], list[bool]]:
    return alternate(
        factors,
        starts,
        _wiring(layout),
        (layout.phase_bits or 0) if on_grid else 0,
        GRID_MU_FACTORS if on_grid else _steady_factors(tuning.max_iterations),
        tuning.mu or 0.0,
        tuning.inner_steps,
        0.0 if on_grid else tuning.tolerance,
    )


@lru_cache(maxsize=8)
def _wiring(layout: Layout) -> ComplexArray:
    return padded(layout.connections.T)


@lru_cache(maxsize=4)
def _steady_factors(count: int) -> RealArray:
    return np.full(count, MU_FACTOR)


def _descend_on_grid(factor: ComplexArray, analog: ComplexArray, layout: Layout) -> ComplexArray:
    """Lower ‖X − A B‖² until no single phase shifter, nor B, can lower it further.

    Column j becomes the grid's nearest to (X·Bᴴ)_j − Σ_{i≠j} a_i·(B·Bᴴ)_ij.
    factor = X (antennas, rank), analog = A (antennas, Nrf) -> A
    """
    analog = analog.copy()
    connected = layout.connections
    for _ in range(MOST_SWEEPS):
        digital = np.linalg.pinv(analog, rcond=1e-6) @ factor
        x_bh = factor @ hermitian(digital)
        b_bh = digital @ hermitian(digital)
        np.fill_diagonal(b_bh, 0)
        before = analog.copy()
        # Given B the antennas are independent, so a whole column moves at once.
        for chain in range(analog.shape[1]):
            best = x_bh[:, chain] - analog @ b_bh[:, chain]
            analog[:, chain] = nearest_phases(best, layout.phase_bits) * connected[:, chain]
        if np.abs(analog - before).max() < 1e-9:
            break
    return analog
