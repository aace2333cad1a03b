"""What a design knows of a channel."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._compilation import working_time
from .._linalg.band import svd_of_band
from .._linalg.basics import energy, hermitian, read_only
from .._linalg.gram_schmidt import orthonormal_basis, range_and_inverse
from .._linalg.leading_svd import Triplets, gram_of_rows
from .._random import user_seed
from .._types import Array, BoolArray, ComplexArray, RealArray
from ..estimation.training import Measurements
from ..rates.formulas import join_users
from ..rates.streams import Streams, has_stream, most_streams
from .null_directions import FAINT_STREAM, FAINT_SUBCARRIER, active_streams, active_subcarriers
from .stages import Stages

Made = TypeVar("Made")


class KnownChannel:
    """A channel or its estimate, with any pilots behind it, and its SVD.

    The channel is (K, Nr, Nt), or (U, K, Nr, Nt) for many users. The SVD and other steps are
    computed `once` for all methods, and `timed` charges them to each.
    """

    def __init__(
        self,
        h: ComplexArray,
        streams: Streams,
        measurements: Callable[[int | None], Measurements] | None = None,
        user_indices: Array | None = None,
        *,
        noise: ComplexArray | None = None,
        held: Stages | None = None,
        n_slots: int = 1,
        seed: int = 0,
        index: int = 0,
    ) -> None:
        self.seed = seed  # this and the realization's index give a method its random numbers
        self.index = index
        self.held = held  # the analog stages, where only the digital ones are to be designed
        self.n_slots = n_slots  # the moments whose subcarriers stand one after the other in h
        # Its covariance (K, Nr, Nr), or (U, K, Nr, Nr) in a downlink; None for white noise.
        self.noise = None if noise is None else read_only(noise)
        self.user_indices = user_indices  # where h holds only the users that were selected
        # Where h is an estimate from pilots: those of one user, or for None those of all.
        self.measurements = measurements
        self.h = read_only(h)
        self.streams = streams
        self.n_streams = most_streams(streams)
        self.slot: int | None = None  # where h is what was fed back of one slot
        # What `once` has built, with the seconds of each step that went into it, by their keys.
        self._made: dict[Any, tuple[Any, dict[Any, float]]] = {}
        self._used: dict[Any, float] = {}  # the steps that the present work has asked for
        self._spent = 0.0  # on all of them

    @classmethod
    def stacked(cls, slots: Sequence[KnownChannel]) -> KnownChannel:
        """Return several moments as one channel, in which they count as further subcarriers."""
        if len(slots) == 1:
            return slots[0]
        h = np.concatenate([slot.h for slot in slots], axis=-3)
        noises = [slot.noise for slot in slots if slot.noise is not None]
        noise = np.concatenate(noises, axis=-3) if noises else None
        return slots[-1].but(h=h, noise=noise, n_slots=len(slots))

    def but(self, **changes: Any) -> KnownChannel:
        """Return the same with some of the constructor's arguments changed."""
        names = (
            "h",
            "streams",
            "measurements",
            "user_indices",
            "noise",
            "held",
            "n_slots",
            "seed",
            "index",
        )
        return KnownChannel(**{name: getattr(self, name) for name in names} | changes)

    def triplets(self) -> Triplets:
        return self.once("svd", self._svd)

    def _svd(self) -> Triplets:
        parts = svd_of_band(self.h, self.n_streams)
        if isinstance(self.streams, tuple):
            used = has_stream(self.streams)[:, None]
            left, singular, right = parts
            parts = Triplets(left * used[:, None], singular * used, right * used[:, None])
        for part in parts:
            part.setflags(write=False)
        return parts

    def once(self, key: Any, build: Callable[[], Made]) -> Made:
        """Return what any method has built of this channel under that key, or else build it."""
        if key not in self._made:
            made, seconds, steps = self._apart_from_steps(build)
            self._spent += seconds
            self._made[key] = made, steps | {key: seconds}
        made, steps = self._made[key]
        self._used |= steps
        return made

    def timed(self, work: Callable[[], Made]) -> tuple[Made, float]:
        """Return its result, and the seconds that it would have taken with nothing shared."""
        made, seconds, steps = self._apart_from_steps(work)
        return made, seconds + sum(steps.values())

    def _apart_from_steps(self, work: Callable[[], Made]) -> tuple[Made, float, dict[Any, float]]:
        outer, self._used = self._used, {}
        start = working_time() - self._spent
        try:
            return work(), working_time() - self._spent - start, self._used
        finally:
            self._used = outer

    def tx_covariance(self) -> ComplexArray:
        """Return Σ_k H[k]ᴴ·H[k], (Nt, Nt)."""
        return self.once("covariance", lambda: gram_of_rows(self.h.reshape(-1, self.h.shape[-1])))

    def tx_eigenpairs(self) -> tuple[RealArray, ComplexArray]:
        """Return those of `tx_covariance`, in ascending order."""
        return self.once("eigenpairs", lambda: np.linalg.eigh(self.tx_covariance()))

    @property
    def in_white_noise(self) -> KnownChannel:
        # Were it to cache itself, a channel would stay in memory until the next garbage collection.
        return self if self.noise is None else self._whitened

    @cached_property
    def _whitened(self) -> KnownChannel:
        """A channel in white noise whose best beams, at both ends, are the best for this one.

        With R = L·Lᴴ and L⁻¹·H = U·Σ·Vᴴ, it is Q·Σ·Vᴴ, for an orthonormal basis Q of L⁻ᴴ·U. So it
        has the precoders and rates of the whitened channel, and the combiners of the real antennas.
        """
        assert self.noise is not None
        if self.held and self.held.rx is not None:  # only the held chains' noise is whitened
            basis = range_and_inverse(self.held.rx[..., None, :, :])[0]
            colour = hermitian(basis) @ (self.noise @ basis - basis)
            factor = np.linalg.cholesky(np.eye(basis.shape[-1]) + colour)
            return self.but(
                h=basis @ np.linalg.solve(factor, hermitian(basis) @ self.h), noise=None
            )
        is_uplink = self.noise.ndim < self.h.ndim
        root = np.linalg.cholesky(self.noise)
        whitened = np.linalg.solve(root, join_users(self.h) if is_uplink else self.h)
        left, singular, right = np.linalg.svd(whitened, full_matrices=False)
        h = (
            orthonormal_basis(np.linalg.solve(hermitian(root), left)) * singular[..., None, :]
        ) @ right
        if is_uplink:
            h = np.stack(np.split(h, len(self.h), axis=-1))
        return self.but(h=h, noise=None)

    @cached_property
    def energies(self) -> RealArray:
        """Each subcarrier's energy over the strongest one's, for the user that has most of it."""
        energies = np.atleast_2d(energy(self.h))
        return (energies / np.maximum(energies.max(axis=1, keepdims=True), 1e-300)).max(axis=0)

    @cached_property
    def active_part(self) -> tuple[BoolArray, KnownChannel] | None:
        """The subcarriers that carry something and their channel, unless all of them do."""
        if self.h.shape[-3] == 1 or self._is_surely_active():
            return None
        if (active := active_subcarriers(self.energies)).all():
            return None
        noise = None if self.noise is None else self.noise[..., active, :, :]
        return active, self.but(h=self.h[..., active, :, :], measurements=None, noise=noise)

    def _is_surely_active(self) -> bool:
        """Spare a pass over the channel if the SVD is at hand: σ₁² ≤ energy ≤ rank·σ₁²."""
        if "svd" not in self._made:
            return False
        largest = self._made["svd"][0].singular[..., 0] ** 2
        return largest.min() > 2 * FAINT_SUBCARRIER * min(self.h.shape[-2:]) * largest.max()

    def of_users(self, users: Array) -> KnownChannel:
        """Return the channels, and the pilots, of some users alone."""
        of_all = self.measurements

        def measurements(user: int | None) -> Measurements:
            assert of_all is not None
            if user is not None:
                return of_all(int(users[user]))
            pilots = of_all(None)
            y, f, w = (read_only(part[users]) for part in (pilots.y, pilots.f, pilots.w))
            delays = None if pilots.delays is None else read_only(pilots.delays[users])
            return replace(pilots, y=y, f=f, w=w, delays=delays)

        own = measurements if of_all else None
        return self._taken(users, measurements=own, user_indices=read_only(users))

    def of_user(self, user: int) -> KnownChannel:
        """Return one user's single link."""
        of_all = self.measurements
        own = (lambda _: of_all(user)) if of_all else None
        streams = self.streams[user] if isinstance(self.streams, tuple) else self.streams
        return self._taken(
            user,
            streams=streams,
            measurements=own,
            user_indices=None,
            seed=user_seed(self.seed, user),
        )

    def _taken(self, users: Array | int, **changes: Any) -> KnownChannel:
        noise = self.noise[users] if self.noise is not None and self.noise.ndim == 4 else self.noise
        held = self.held and self.held.of_users(users)
        return self.but(h=self.h[users], noise=noise, held=held, **changes)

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
        if isinstance(self.streams, tuple):
            ranks[ranks == self.streams] = self.n_streams
        return int(min(filter(None, ranks.flat), default=0))
