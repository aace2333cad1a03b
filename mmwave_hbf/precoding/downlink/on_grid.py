"""From a downlink's continuous phases to few bits."""

from functools import partial

import numpy as np

from ..._linalg.basics import hermitian, side_by_side
from ..._linalg.gram_schmidt import orthonormal_basis
from ..._types import ComplexArray, RealArray
from ..admm_ao.fit import Tuning
from ..rate_max import annealing
from .admm_ao import fitted
from .digital import Design, best_digital_stage, uplink_behind

MOST_ANNEALED_BITS = 2  # nulling the other users needs finer phases than one link does


def on_grid(smooth: Design) -> Design:
    """Factor a continuous design again on the grid, and anneal the base station's phases."""
    problem, link, rx, goal = smooth.problem, smooth.link(), smooth.rx, smooth.uplink.goal
    if rx is not None:
        rx = np.array([fitted(own, problem.rx, Tuning()).analog for own in link.combiner.matrix])
    tx = fitted(link.precoder.matrix, problem.tx, Tuning()).analog
    design = best_digital_stage(problem, goal, tx, rx)
    if (problem.tx.phase_bits or 0) > MOST_ANNEALED_BITS:
        return design
    rival = best_digital_stage(problem, goal, _annealed(design), rx)
    return max(design, rival, key=lambda each: each.value)


def _annealed(design: Design) -> ComplexArray:
    problem, goal, analog = design.problem, design.uplink.goal, design.tx
    assert analog is not None
    some = annealing.some_subcarriers(problem.h.shape[1], annealing.MOST_SUBCARRIERS)
    streams = uplink_behind(problem, goal, None, design.rx).arriving(design.sent)[some]
    seen = hermitian(orthonormal_basis(analog)) @ streams
    mse = _diagonals(
        np.linalg.pinv(hermitian(seen) @ seen + np.eye(seen.shape[-1]), hermitian=True)
    )
    rates = -np.log2(np.maximum(mse, 1e-300)).mean(axis=0).reshape(problem.n_users, -1).sum(axis=1)
    slopes = np.repeat(goal(np.maximum(rates, 0))[1], problem.n_streams)
    forms = partial(_separate_forms, slopes / slopes.max())
    for seed, heat in enumerate(annealing.cooling()):
        # The ratio is that of the mean stream, and the heat is meant for the sum.
        analog = annealing.annealed(analog, streams, problem.tx, forms, seed, heat / len(slopes))
    return analog


def _separate_forms(
    slopes: RealArray,
    missed: ComplexArray,
    errors: ComplexArray,
    projector: ComplexArray,
    column: ComplexArray,
) -> tuple[ComplexArray, ComplexArray]:
    """The `Forms` of streams that are decoded alone: one over their weighted squared errors."""
    weighted = missed @ errors
    pulls = column.conj() @ weighted
    spare = max(np.vdot(column, projector @ column).real, 1e-9)
    totals = spare + np.vecdot(column.conj() @ missed, pulls).real
    before = _diagonals(errors)
    weights = slopes / np.maximum(before - np.abs(pulls) ** 2 / totals[:, None], 1e-12 * before)
    shares, sums = 1 / totals, (weights * before).sum(axis=1) / totals
    flat, joined = hermitian(side_by_side(missed)), side_by_side(weighted)
    numerator = shares.sum() * projector + (joined * shares.repeat(len(slopes))) @ flat
    left = sums.sum() * projector + (joined * sums.repeat(len(slopes))) @ flat
    return numerator, left - (joined * (weights * shares[:, None]).ravel()) @ hermitian(joined)


def _diagonals(matrices: ComplexArray) -> RealArray:
    return np.diagonal(matrices, axis1=1, axis2=2).real
