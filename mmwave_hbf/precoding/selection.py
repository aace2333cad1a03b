"""Choosing which users to serve, before any method designs for them."""

from dataclasses import replace

import numpy as np

from .._linalg.band import some_subcarriers
from .._linalg.basics import energy, hermitian
from .._linalg.gram_schmidt import range_and_inverse
from .._types import Array, ComplexArray, RealArray
from ..hardware.end import Hardware
from ..rates.formulas import join_users, split_users
from .power.constraint import water_filled
from .problem import MultiUserProblem, UplinkProblem, base_first
from .results import Beamformer, Link
from .stages import Limits

MOST_SUBCARRIERS = 16
_RIDGE = 1e-10  # of a user's own gain; it keeps users with one direction from a division by zero


def selected_users(problem: MultiUserProblem, most: int, weights: RealArray) -> Array:
    """Return the ascending numbers of at least 1 and at most ``most`` users.

    Add the user that raises the weighted sum rate of a fully digital base station most, and stop
    when none does. A downlink is judged by zero forcing with water-filling (Dimić and Sidiropoulos
    2005), and an uplink by its own receiver. Each user is taken along its strongest directions.
    """
    problem = _between_held_stages(problem)
    is_uplink = isinstance(problem, UplinkProblem)
    directions = problem.w_opt if is_uplink else problem.f_opt
    active = np.flatnonzero(problem._known.energies > 1e-6)
    some = active[some_subcarriers(len(active), MOST_SUBCARRIERS)] if len(active) else [0]
    gains = 10 ** (problem.snr_db / 10) / problem.n_streams * problem.singular_values[:, some] ** 2
    columns = join_users(directions[:, some] * np.sqrt(gains)[..., None, :])
    loading = 1 + 1e-14 * gains if is_uplink else _RIDGE * gains[..., :1] + 1e-100
    inverse = _GrowingInverse(columns, gains + loading)
    is_joint = isinstance(problem, UplinkProblem) and problem.receiver == "joint"

    chosen = list[int]()
    best_rate = 0.0
    while len(chosen) < most:
        costs = inverse.costs()
        own = np.column_stack(
            [np.broadcast_to(weights[chosen], (len(weights), len(chosen))), weights]
        )
        stream_weights = own.repeat(problem.n_streams, axis=1)[:, None, :]
        rates: RealArray
        if is_joint:  # the chain rule: the newcomer is decoded first, and costs the others nothing
            rates = best_rate + weights * inverse.log_gains()
        elif is_uplink:
            rates = -(stream_weights * np.log(costs)).sum(axis=(1, 2))
        else:
            rates = _zero_forcing_rates(costs / problem.n_streams, stream_weights)
        rates[chosen] = -np.inf
        user = int(rates.argmax())
        if chosen and not rates[user] > best_rate * (1 + 1e-9):
            break
        chosen.append(user)
        best_rate = rates[user]
        inverse.add(user)
    return np.sort(chosen)


def _between_held_stages(problem: MultiUserProblem) -> MultiUserProblem:
    """Return the problem of Q_Wᴴ·H·Q_F, where the analog stages are held."""
    if not problem._held:
        return problem
    tx, rx = Limits(*problem._layouts, problem._power).responses(problem._held)
    h = problem.h if tx is None else problem.h @ range_and_inverse(tx)[0]
    h = h if rx is None else hermitian(range_and_inverse(rx)[0]) @ h
    return replace(problem, _known=problem._known.but(h=h))


class _GrowingInverse:
    """The diagonal of M⁻¹, for M = GᴴG + loading over the chosen users and any one more.

    It is a Cholesky factorisation M = RᴴR in the order of choice, so one step is linear in U.
    """

    def __init__(self, columns: ComplexArray, loaded_gains: RealArray) -> None:
        """columns = G (K, antennas, U·Ns), loaded_gains = M's diagonal (U, K, Ns)."""
        self._n_users, n_subcarriers, n_streams = loaded_gains.shape
        self._columns = columns
        # What the chosen users leave of each user's own block of M: its Schur complement.
        self._blocks: Array = loaded_gains[..., None] * np.eye(n_streams, dtype=complex)
        self._rows = np.zeros((n_subcarriers, 0, columns.shape[-1]), complex)  # R's, for all users
        self._coordinates = self._rows  # R⁻¹ times those
        self._costs = np.zeros((n_subcarriers, 0))

    def log_gains(self) -> RealArray:
        """Return by how much each user would raise Σ_k ln det M, (U,)."""
        return np.linalg.slogdet(self._blocks)[1].sum(axis=1)

    def costs(self) -> RealArray:
        """Return the diagonal with each user added last, (U, K, chosen streams + Ns)."""
        is_scalar = self._blocks.shape[-1] == 1
        inverses = 1 / self._blocks if is_scalar else np.linalg.inv(self._blocks)
        coordinates = split_users(self._coordinates, self._n_users)
        added = np.vecdot(coordinates, coordinates @ inverses).real
        own = np.diagonal(inverses, axis1=2, axis2=3).real
        self._last = np.concatenate([self._costs + added, own], axis=-1)
        return np.maximum(self._last, 1e-300)

    def add(self, user: int) -> None:
        """Take the step that the last `costs` tried for this user."""
        n_streams = self._blocks.shape[-1]
        own = slice(user * n_streams, (user + 1) * n_streams)
        inverse = np.linalg.inv(np.linalg.cholesky(self._blocks[user]))
        overlaps = hermitian(self._columns[..., own]) @ self._columns
        rows = inverse @ (overlaps - hermitian(self._rows[..., own]) @ self._rows)
        rows[..., own] = 0  # it is no candidate again, and its block must stay invertible
        self._columns[..., own] = 0
        new = hermitian(inverse) @ rows
        earlier = self._coordinates - self._coordinates[..., own] @ new
        self._rows = np.concatenate([self._rows, rows], axis=1)
        self._rows[..., own] = 0
        self._coordinates = np.concatenate([earlier, new], axis=1)
        self._costs = self._last[user]
        by_user = split_users(rows, self._n_users)
        self._blocks = self._blocks - hermitian(by_user) @ by_user


def _zero_forcing_rates(costs: RealArray, weights: RealArray) -> RealArray:
    """Return Σ weight·ln(1 + power/cost), for power = max(weight·level − cost, 0) with the sum 1.

    costs (U, K, streams), weights (U, 1, streams) -> (U,)
    """
    weights = np.broadcast_to(np.maximum(weights, 1e-30), costs.shape)
    return (weights * np.log1p(water_filled(costs / weights, 1, weights) / costs)).sum(axis=(1, 2))


def with_unserved_users(link: Link, chosen: Array, problem: MultiUserProblem) -> Link:
    """Widen the design for the ``chosen`` users to all of the problem's; the others get zeros."""
    base, users = base_first(problem, link.precoder, link.combiner)
    own = split_users(base.digital, len(chosen))
    if not isinstance(problem, UplinkProblem):  # the precoder's power counts every user
        own = own * np.sqrt(problem.n_users / len(chosen))
    base = replace(base, digital=join_users(_spread(own, chosen, problem.n_users)))
    users = _for_all(users, chosen, problem.n_users, base_first(problem, problem.tx, problem.rx)[1])
    if held := problem._held:
        users = replace(users, analog=base_first(problem, held.tx, held.rx)[1])
    precoder, combiner = base_first(problem, base, users)
    sent = precoder.digital if precoder is users else split_users(base.digital, problem.n_users)
    return replace(link, precoder=precoder, combiner=combiner, served=energy(sent).sum(axis=1) > 0)


def _for_all(users: Beamformer, chosen: Array, n_users: int, end: Hardware) -> Beamformer:
    """An idle user's phase shifters rest at 0, and its digital stage is zero."""
    analog = users.analog
    if analog is not None:
        analog = end.nearest(np.ones((n_users, *analog.shape[1:]), complex))
        analog[chosen] = users.analog
    return replace(users, analog=analog, digital=_spread(users.digital, chosen, n_users))


def _spread(own: ComplexArray, chosen: Array, n_users: int) -> ComplexArray:
    """(chosen, ...) -> (U, ...), with zeros for the other users."""
    of_all = np.zeros((n_users, *own.shape[1:]), complex)
    of_all[chosen] = own
    return of_all
