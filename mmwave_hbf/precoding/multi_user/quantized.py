"""From many users' continuous phases to few bits."""

from functools import partial

import numpy as np

from ..._linalg.basics import hermitian, side_by_side
from ..._linalg.gram_schmidt import orthonormal_basis
from ..._types import ComplexArray, RealArray
from ..admm_ao.fit import Tuning
from ..rate_max import annealing
from .admm_ao import analog_stages, factorize
from .cell import base_first
from .digital_stages import Analogs, Design, best_digital_stage, best_of

MOST_ANNEALED_BITS = 2  # nulling the other users needs finer phases than one link does


def quantized(continuous: Design, on_grid: Design) -> Design:
    """Factor a continuous design again on the grid, and anneal the base station's phases.

    ``on_grid`` is an earlier design with few bits, which serves where it is the better one.
    """
    cell = continuous.cell
    link = continuous.link()
    at_base, at_users = base_first(cell.problem, link.precoder, link.combiner)
    users = None
    if cell.user.n_rf is not None:
        users = analog_stages([factorize(own, cell.user, Tuning()) for own in at_users.matrix])
    if cell.base.n_rf is None:
        return best_digital_stage(cell, Analogs(None, users))
    base = factorize(at_base.matrix, cell.base, Tuning()).analog
    return annealed(best_of(best_digital_stage(cell, Analogs(base, users)), on_grid))


def annealed(design: Design) -> Design:
    """Return the design with the base station's few-bit entries annealed, if that is better."""
    base = design.cell.base
    if not 0 < (base.phase_bits or 0) <= MOST_ANNEALED_BITS or base.switching == "dynamic":
        return design
    analogs = design.analogs._replace(base=_annealed_stage(design))
    return best_of(design, best_digital_stage(design.cell, analogs))


def arriving_streams(design: Design, most_subcarriers: int) -> ComplexArray:
    """Return what the base station's antennas get over unit noise, (some, antennas, U·Ns)."""
    some = annealing.some_subcarriers(design.cell.h.shape[1], most_subcarriers)
    uplink = design.cell.objective(None, design.analogs.users)
    return uplink.uplink_channel(design.user_precoders)[some]


def _annealed_stage(design: Design) -> ComplexArray:
    """Return the base station's stage (antennas, Nrf), annealed with the users' side held fixed."""
    cell = design.cell
    uplink = design.uplink
    analog = design.analogs.base
    assert analog is not None
    streams = arriving_streams(design, annealing.MOST_SUBCARRIERS)
    forms: annealing.QuadraticForms = annealing.joint_forms
    n_averaged = 1
    if uplink.receiver == "mmse":
        rates = uplink.rates(hermitian(orthonormal_basis(analog)) @ streams)[0]
        stream_weights = np.repeat(cell.utility(rates)[1], cell.problem.n_streams)
        forms = partial(_separate_forms, stream_weights / stream_weights.max())
        # The ratio is then that of the mean stream, and the temperature is meant for the sum.
        n_averaged = len(stream_weights)
    for seed, temperature in enumerate(annealing.temperature_schedule()):
        analog = annealing.annealed(
            analog, streams, cell.base, forms, seed, temperature / n_averaged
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
