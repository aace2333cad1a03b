"""Making a design as smooth over the band as its channel is.

On each subcarrier, a user's streams can be turned by any unitary R without changing the jointly
decoded rate. A design leaves that R to chance, and a receiver that interpolates between its pilots
then fails. Turning the streams' phases and order costs nothing. Mixing them lowers the rate behind
a linear equaliser, so it is kept to the steps that the other two leave too large.
"""

from dataclasses import replace

import numpy as np

from .._linalg.band import LARGEST_SMOOTH_STEP, step_along_band
from .._linalg.basics import energy, hermitian, unit_phase
from .._types import ComplexArray, RealArray
from ..rates.formulas import join_users, split_users
from .problem import Problem, UplinkProblem
from .results import Beamformer, Link

# The streams may turn this many times as far as the channel moves, from a subcarrier to the next.
ALLOWED_TURN = 2
SMALL_TURN = 0.02  # in radians; always allowed
# A fit to F_opt has its smooth phases, and keeps its streams up to this many times that turn.
LEEWAY_OF_FITS = 4
MOST_ROUNDS = 60


def smoothed(link: Link, problem: Problem) -> Link:
    """Return the design with each user's precoder F[k]·R[k] and combiner W[k]·R[k]."""
    h = problem.h.reshape(-1, *problem.h.shape[-3:])
    if h.shape[1] == 1 or problem._known.n_slots > 1 or problem.subbands is not None:
        return link
    precoders = _coordinates(link.precoder)
    if not isinstance(problem, UplinkProblem):
        precoders = split_users(precoders, len(h))
    leeway = 1 if link.precoder.residual is None else LEEWAY_OF_FITS
    mixes = link.feasible is None  # mixing would change the SINRs that a design has promised
    counts = problem._has_stream.sum(axis=1)
    users = zip(precoders, counts, map(step_along_band, h), strict=True)
    turns = [_turns(f[..., :count], step, leeway, mixes=mixes) for f, count, step in users]
    if all(own is None for own in turns):
        return link
    of_all = np.tile(np.eye(problem.n_streams, dtype=complex), (*h.shape[:2], 1, 1))
    for whole, count, own in zip(of_all, counts, turns, strict=True):
        if own is not None:
            whole[:, :count, :count] = own
    return replace(
        link, precoder=_turned(link.precoder, of_all), combiner=_turned(link.combiner, of_all)
    )


def _turned(end: Beamformer, turns: ComplexArray) -> Beamformer:
    """Apply turns (U, K, Ns, Ns) to a digital stage (U, K, rows, Ns) or (K, rows, U·Ns)."""
    if end.digital.ndim == 4:
        return replace(end, digital=end.digital @ turns)
    return replace(end, digital=join_users(split_users(end.digital, len(turns)) @ turns))


def _coordinates(end: Beamformer) -> ComplexArray:
    """Return matrices with the inner products of the whole precoder, and as few rows as may be."""
    if end.analog is None or end.delays is not None:
        return end.matrix
    return np.asarray(np.linalg.qr(end.analog, mode="r"))[..., None, :, :] @ end.digital


def _turns(
    f: ComplexArray, step_of_channel: float, leeway: float = 1, *, mixes: bool = True
) -> ComplexArray | None:
    """Return the R (K, Ns, Ns) for one user's f (K, rows, Ns), or None if it can stay as it is."""
    if step_of_channel > LARGEST_SMOOTH_STEP:
        return None
    limit = min(max(ALLOWED_TURN * step_of_channel, SMALL_TURN), 1)
    powers = energy(f if f.flags.c_contiguous else f.mT)  # an SVD's vectors are stored by columns
    sizes = np.maximum(powers[:-1] + powers[1:], 1e-300) / 2
    overlaps = hermitian(f[:-1]) @ f[1:] / sizes[:, None, None]
    orders = _orders(overlaps)
    own = overlaps[np.arange(len(overlaps))[:, None], orders[:-1], orders[1:]]
    by_phases = 2 * (np.abs(own).sum(axis=1) - np.trace(overlaps, axis1=1, axis2=2).real)
    if np.maximum(by_phases, _squared_turn(overlaps)).max() <= (leeway * limit) ** 2:
        return None
    phases = np.cumprod(np.vstack([np.ones(own.shape[1]), unit_phase(own).conj()]), axis=0)
    turns = np.eye(f.shape[-1])[orders].mT * phases[:, None, :]
    return _spread(turns, overlaps, limit) if mixes and f.shape[-1] > 1 else turns


def _orders(overlaps: ComplexArray) -> np.ndarray:
    """Return the order of the streams (K, Ns) in which each continues the one most like it.

    overlaps = F[k]ᴴ·F[k + 1] (K − 1, Ns, Ns)
    """
    likeness = np.abs(overlaps)
    n_streams = overlaps.shape[-1]
    orders = np.tile(np.arange(n_streams), (len(overlaps) + 1, 1))
    for k in np.flatnonzero(_gains_of_swaps(likeness).max(axis=(1, 2)) > 1e-9):
        follower = np.arange(n_streams)
        while (gains := _gains_of_swaps(likeness[k][:, follower])).max() > 1e-9:
            pair = list(np.unravel_index(gains.argmax(), gains.shape))
            follower[pair] = follower[pair[::-1]]
        orders[k + 1 :] = follower[orders[k]]
    return orders


def _gains_of_swaps(likeness: RealArray) -> RealArray:
    """Return what swapping the columns i and j adds to the trace: (..., Ns, Ns) -> the same."""
    gains = likeness - np.diagonal(likeness, axis1=-2, axis2=-1)[..., None]
    return gains + gains.mT


def _squared_turn(overlaps: ComplexArray) -> RealArray:
    """Return the mean squared angle by which the streams turn: (n, Ns, Ns) -> (n,).

    The overlap of two precoders is Hermitian just if no small turn brings them closer.
    """
    return overlaps.shape[-1] * energy(overlaps - hermitian(overlaps)) / 4


def _spread(turns: ComplexArray, overlaps: ComplexArray, limit: float) -> ComplexArray:
    """Share each step above ``limit`` with its neighbours, until none is left.

    A Procrustes step turns both of its subcarriers half of the way towards F[k − 1] + F[k + 1].
    """
    for _ in range(MOST_ROUNDS):
        now = hermitian(turns[:-1]) @ overlaps @ turns[1:]
        steps = np.flatnonzero(_squared_turn(now) > limit**2)
        if not len(steps):
            break
        ends = np.union1d(steps, steps + 1)
        pulls = np.zeros(turns.shape, complex)
        pulls[:-1] += now
        pulls[1:] += hermitian(now)
        pulls = pulls[ends]
        left, _, right = np.linalg.svd(pulls + (pulls + hermitian(pulls)) / 2)
        turns[ends] = turns[ends] @ left @ right
    return turns
