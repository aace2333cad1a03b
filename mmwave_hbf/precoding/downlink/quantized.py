"""From a downlink's continuous phases to few bits."""

from functools import partial

import numpy as np

from ..._linalg.basics import hermitian, side_by_side
from ..._linalg.gram_schmidt import orthonormal_basis
from ..._types import ComplexArray, RealArray
from ..admm_ao.fit import Tuning
from ..rate_max import annealing
from .admm_ao import factorize
from .digital import DualDesign, best_digital_stage, dual_uplink_of

MOST_ANNEALED_BITS = 2  # nulling the other users needs finer phases than one link does


def quantized(continuous: DualDesign) -> DualDesign:
    """Factor a continuous design again on the grid, and anneal the base station's phases."""
    problem = continuous.problem
    link = continuous.link()
    w_rf = continuous.w_rf
    utility = continuous.uplink.utility
    if w_rf is not None:
        w_rf = np.array(
            [factorize(own, problem.rx, Tuning()).analog for own in link.combiner.matrix]
        )
    f_rf = factorize(link.precoder.matrix, problem.tx, Tuning()).analog
    design = best_digital_stage(problem, utility, f_rf, w_rf)
    if (problem.tx.phase_bits or 0) > MOST_ANNEALED_BITS:
        return design
    candidate = best_digital_stage(problem, utility, _annealed(design), w_rf)
    return max(design, candidate, key=lambda each: each.value)


def _annealed(design: DualDesign) -> ComplexArray:
    """Return F_RF (Nt, Nrf), annealed for the dual uplink's channel with the users' side held
    fixed.
    """
    problem = design.problem
    utility = design.uplink.utility
    analog = design.f_rf
    assert analog is not None
    some = annealing.some_subcarriers(problem.h.shape[1], annealing.MOST_SUBCARRIERS)
    streams = dual_uplink_of(problem, utility, None, design.w_rf).uplink_channel(
        design.user_precoders
    )[some]
    effective = hermitian(orthonormal_basis(analog)) @ streams
    mse = _diagonals(
        np.linalg.pinv(
            hermitian(effective) @ effective + np.eye(effective.shape[-1]), hermitian=True
        )
    )
    rates = -np.log2(np.maximum(mse, 1e-300)).mean(axis=0).reshape(problem.n_users, -1).sum(axis=1)
    stream_weights = np.repeat(utility(np.maximum(rates, 0))[1], problem.n_streams)
    forms = partial(_separate_forms, stream_weights / stream_weights.max())
    for seed, temperature in enumerate(annealing.temperature_schedule()):
        # The ratio is that of the mean stream, and the temperature is meant for the sum.
        analog = annealing.annealed(
            analog, streams, problem.tx, forms, seed, temperature / len(stream_weights)
        )
    return analog


def _separate_forms(
    stream_weights: RealArray,
    residual: ComplexArray,
    errors: ComplexArray,
    projector: ComplexArray,
    column: ComplexArray,
) -> tuple[ComplexArray, ComplexArray]:
    """The `QuadraticForms` of streams that are decoded alone: one over their weighted squared
    errors.

    The shapes are those of `joint_forms`, and stream_weights is (U·Ns,).
    """
    weighted = residual @ errors
    correlations = column.conj() @ weighted
    off_range_energy = max(np.vdot(column, projector @ column).real, 1e-9)
    totals = off_range_energy + np.vecdot(column.conj() @ residual, correlations).real
    before = _diagonals(errors)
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


def _diagonals(matrices: ComplexArray) -> RealArray:
    """(K, n, n) -> the real diagonals (K, n)."""
    return np.diagonal(matrices, axis1=1, axis2=2).real
