"""What a design method is given."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._linalg.basics import energy, hermitian, read_only
from .._linalg.leading_svd import Triplets, leading_svd
from .._types import BoolArray, ComplexArray, Power, RealArray
from ..arrays import AntennaArray
from ..estimation.training import Measurements
from .hardware import Hardware
from .null_directions import FAINT_STREAM, active_streams, active_subcarriers
from .results import Beamformer, Link

Cached = TypeVar("Cached")
AnyProblem = TypeVar("AnyProblem", bound="Problem")
Fit = Callable[[ComplexArray, ComplexArray, Hardware], Beamformer]


class Beams(NamedTuple):
    """The beams that one end may choose from, built only when a method asks."""

    source: str
    atoms: Callable[[], ComplexArray]
    array: AntennaArray


def grid_beams(array: AntennaArray) -> Beams:
    return Beams(f"grid {array.rows}x{array.columns}", array.grid, array)


class SharedSvd:
    """A channel's SVD, computed once for all methods, and timed so that each can be charged.

    The channel is (K, Nr, Nt), or (U, K, Nr, Nt) for a downlink.
    """

    def __init__(
        self,
        h: ComplexArray,
        n_streams: int,
        measurements: Callable[[int | None], Measurements] | None = None,
    ) -> None:
        # Where h is an estimate from pilots: those of one user, or for None those of all.
        self.measurements = measurements
        self.h = read_only(h)
        self.n_streams = n_streams
        self.seconds = 0.0
        self.uses = 0
        self._triplets: Triplets | None = None

    def triplets(self) -> Triplets:
        if self._triplets is None:
            start = time.perf_counter()
            parts = leading_svd(self.h.reshape(-1, *self.h.shape[-2:]), self.n_streams)
            if self.h.ndim == 4:
                parts = Triplets._make(p.reshape(*self.h.shape[:2], *p.shape[1:]) for p in parts)
            for part in parts:
                part.setflags(write=False)
            self._triplets = parts
            self.seconds = time.perf_counter() - start
        self.uses += 1
        return self._triplets

    @cached_property
    def energies(self) -> RealArray:
        """Each subcarrier's energy over the strongest one's, for the user that has most of it."""
        energies = np.atleast_2d(energy(self.h))
        return (energies / np.maximum(energies.max(axis=1, keepdims=True), 1e-300)).max(axis=0)

    @cached_property
    def active_part(self) -> tuple[BoolArray, SharedSvd] | None:
        """The subcarriers that carry something and their channel, unless all of them do."""
        if self.h.shape[-3] == 1 or (active := active_subcarriers(self.energies)).all():
            return None
        return active, SharedSvd(self.h[..., active, :, :], self.n_streams)

    @property
    def is_full_rank(self) -> bool:
        """Whether every stream carries something on every subcarrier."""
        singular = self.triplets().singular
        if singular.size == self.n_streams:  # one matrix, where NumPy's overhead would dominate
            return singular.item(-1) > FAINT_STREAM**0.5 * singular.item(0)
        return bool(active_streams(singular).all())

    @property
    def rank(self) -> int:
        """The most streams, up to those asked for, that any subcarrier can carry.

        Of several users, the lowest rank counts that is not that of a blocked channel.
        """
        if self.is_full_rank:
            return self.n_streams
        ranks = active_streams(self.triplets().singular).sum(axis=-1).max(axis=-1)
        return int(min(filter(None, ranks.flat), default=0))


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """What a method is given: one channel, and the limits on its design.

    The simulator builds it, and all its arrays are read-only.

    Attributes
    ----------
    tx, rx : Hardware
        The limits of the two ends.
    snr_db : float
        The SNR to design for. It follows the sweep only if the method is registered with
        ``uses_snr=True``.
    power : {"per_subcarrier", "total"}
        Whether each subcarrier must have the precoder's power, or only their mean.
    frequencies_hz : numpy.ndarray or None
        Each subcarrier's frequency, where it is known.
    offsets_hz : numpy.ndarray or None
        Their distances from the frequency at which the analog matrix is stated.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> def best_beams(problem):
    ...     return hbf.Beamformer(None, problem.f_opt)
    >>> _ = hbf.register_method("best_beams", best_beams, hybrid=False)
    >>> hbf.design(np.eye(4), 2, method="best_beams").precoder.matrix.shape
    (4, 2)
    """

    tx: Hardware
    rx: Hardware
    snr_db: float
    power: Power
    frequencies_hz: RealArray | None = None
    offsets_hz: RealArray | None = None
    _svd: SharedSvd
    _beams: tuple[Beams, Beams]
    # Survives from one SNR to the next, for warm starts.
    _cache: dict[Any, Any] = field(default_factory=dict)

    @property
    def h(self) -> ComplexArray:
        """The channel (K, Nr, Nt), or with ``csi`` its estimate; K is 1 for a narrowband one."""
        return self._svd.h

    @property
    def measurements(self) -> Measurements | None:
        """The raw pilots behind the estimate ``h``; None without ``csi.training``."""
        if self._svd.measurements is None:
            return None
        return self._svd.measurements(None if self.h.ndim == 4 else 0)

    @property
    def n_streams(self) -> int:
        """The number of data streams, Ns."""
        return self._svd.n_streams

    @property
    def f_opt(self) -> ComplexArray:
        """The leading right singular vectors, (K, Nt, Ns)."""
        return self._svd.triplets().right

    @property
    def w_opt(self) -> ComplexArray:
        """The leading left singular vectors, (K, Nr, Ns)."""
        return self._svd.triplets().left

    @property
    def singular_values(self) -> RealArray:
        """The leading singular values, (K, Ns)."""
        return self._svd.triplets().singular

    @property
    def tx_array(self) -> AntennaArray:
        """The geometry; a linear array where `design` was told none."""
        return self._beams[0].array

    @property
    def rx_array(self) -> AntennaArray:
        """The receiver's geometry."""
        return self._beams[1].array

    @property
    def tx_dictionary(self) -> ComplexArray:
        """Unit-norm beams (Nt, atoms): the true steering vectors, or else a grid."""
        return read_only(self._beams[0].atoms())

    @property
    def rx_dictionary(self) -> ComplexArray:
        """Unit-norm beams (Nr, atoms)."""
        return read_only(self._beams[1].atoms())


@dataclass(frozen=True, kw_only=True, eq=False)
class DownlinkProblem(Problem):
    """A `Problem` with many users.

    Each array gains a first axis U, as in h (U, K, Nr, Nt). ``n_streams`` and ``rx`` are those of
    each user.

    Attributes
    ----------
    tx, rx : Hardware
        The limits of the two ends.
    snr_db : float
        The SNR to design for. It follows the sweep only if the method is registered with
        ``uses_snr=True``.
    power : {"per_subcarrier", "total"}
        Whether each subcarrier must have the precoder's power, or only their mean.
    frequencies_hz : numpy.ndarray or None
        Each subcarrier's frequency, where it is known.
    offsets_hz : numpy.ndarray or None
        Their distances from the frequency at which the analog matrix is stated.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> def own_beams(problem):
    ...     beams = [problem.user(u).f_opt for u in range(problem.n_users)]
    ...     return hbf.Beamformer(None, np.concatenate(beams, axis=-1))
    >>> _ = hbf.register_method("own_beams", own_beams, hybrid=False, downlink=True)
    >>> hbf.design_downlink(np.eye(3), method="own_beams", axes="user tx").precoder.matrix.shape
    (1, 3, 3)
    """

    @property
    def n_users(self) -> int:
        """The number of users, U."""
        return len(self.h)

    def user(self, index: int) -> Problem:
        """Return the single link to one user, with all of the transmitter's chains and power.

        Parameters
        ----------
        index : int
            The user, counted from 0.

        Returns
        -------
        Problem
            Its arrays have no axis U.
        """
        if index not in self._cache:
            tx, rx = (b._replace(atoms=partial(_of_user, b, index)) for b in self._beams)
            of_all = self._svd.measurements
            own = (lambda _: of_all(index)) if of_all else None
            self._cache[index] = SharedSvd(self.h[index], self.n_streams, own), (tx, rx), {}
        svd, beams, memory = self._cache[index]
        shared = {part.name: getattr(self, part.name) for part in fields(Problem)}
        return Problem(**shared | {"_svd": svd, "_beams": beams, "_cache": memory})


def _of_user(beams: Beams, index: int) -> ComplexArray:
    return beams.atoms()[index]


def beams_of_users(each: Sequence[Beams]) -> Beams:
    """Stack the users' beams; a user with fewer repeats some."""

    def atoms() -> ComplexArray:
        parts = [beams.atoms() for beams in each]
        if all(part is parts[0] for part in parts):
            return np.broadcast_to(parts[0], (len(parts), *parts[0].shape))
        columns = np.arange(max(part.shape[1] for part in parts))
        return np.array([part[:, columns % part.shape[1]] for part in parts])

    return Beams(max(beams.source for beams in each), cache(atoms), each[0].array)


def cached(problem: AnyProblem, build: Callable[[AnyProblem], Cached]) -> Cached:
    """Return what ``build`` made of this channel at an earlier SNR, or else build it now."""
    if build not in problem._cache:
        problem._cache[build] = build(problem)
    return problem._cache[build]


def stream_snr(problem: Problem) -> float:
    """Return the linear SNR of one stream, snr/(U·Ns)."""
    n_users = problem.n_users if isinstance(problem, DownlinkProblem) else 1
    return 10 ** (problem.snr_db / 10) / (n_users * problem.n_streams)


def dictionary_source(problem: Problem) -> str:
    tx, rx = (beams.source for beams in problem._beams)
    return tx if tx == rx or problem.rx.n_rf is None else f"tx: {tx}; rx: {rx}"


def matched_combiner(problem: Problem, precoder: Beamformer) -> Beamformer:
    """Return the fully digital combiner that loses nothing of what the precoder sends.

    W = U·Vᴴ from the SVD of H·F, (K, Nr, Ns).
    """
    received = leading_svd(problem.h @ precoder.matrix, problem.n_streams)
    return Beamformer(None, received.left @ hermitian(received.right))


def fit_both_ends(problem: Problem, fit: Fit) -> Link:
    """Approximate F_opt and W_opt, each on its own.

    ``fit`` gets a target, the part of it that may shape the analog stage, and that end's hardware.
    """
    active = (
        None if problem._svd.is_full_rank else active_streams(problem.singular_values)[:, None, :]
    )

    def fitted(target: ComplexArray, end: Hardware) -> Beamformer:
        return fit(target, target if active is None else target * active, end)

    precoder = fitted(problem.f_opt, problem.tx)
    if problem.rx.n_rf is None:
        return Link(precoder, matched_combiner(problem, precoder))
    return Link(precoder, fitted(problem.w_opt, problem.rx))
