"""Channels that a plain function draws: a user's, or the built-in Kronecker model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._random import Stream, realization_rng, user_seed
from .._types import ComplexArray, Direction, RealArray
from ..arrays import AntennaArray
from ..plugins.plugin import Plugin
from ..plugins.section import PluginSection
from .motion import Evolution, Motion, fading, with_random_phases
from .setup import Setup
from .source import ChannelSource, Realization


@dataclass(frozen=True, kw_only=True, eq=False)
class ChannelRequest:
    """What a channel function is given: which channel to draw, and for which arrays and band.

    Attributes
    ----------
    rng : numpy.random.Generator
        Seeded for this realization and user. Take all random numbers from it.
    tx_array, rx_array : AntennaArray
        The geometry of the two ends.
    frequencies_hz : numpy.ndarray
        Each subcarrier's absolute frequency, (K,). The carrier is at the index K // 2.
    index : int
        The realization, counted from 0.
    user : int
        The user, counted from 0. It is 0 for a single link.
    shared_rng : numpy.random.Generator
        Seeded alike for all users of this realization, for what they have in common.
    direction : {"downlink", "uplink"}
        In an uplink, ``tx_array`` is the user's and ``rx_array`` the base station's.
    time_s : float
        With ``mobility``, the time since slot 0, which may be negative. The generators start anew
        for each time, so that the function draws the same paths.
    velocity_mps : numpy.ndarray
        The user's velocity, (3,). Each path's gain should turn by exp(j2π·r̂·v·time/λ).

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> def line_of_sight(request):
    ...     tx = request.tx_array.steering(request.rng.uniform(-1, 1))
    ...     rx = request.rx_array.steering(request.rng.uniform(-1, 1))
    ...     return np.sqrt(len(tx) * len(rx)) * rx @ tx.conj().T, tx, rx
    >>> _ = hbf.register_channel("line_of_sight", line_of_sight)
    >>> changes = {"channel": "line_of_sight", "realizations": 2}
    >>> hbf.draw_channels(hbf.example_scenario("quickstart"), overrides=changes).shape
    (2, 1, 16, 64)
    """

    rng: np.random.Generator
    tx_array: AntennaArray
    rx_array: AntennaArray
    frequencies_hz: RealArray
    index: int = 0
    user: int = 0
    shared_rng: np.random.Generator = field(default_factory=partial(np.random.default_rng, 0))
    direction: Direction = "downlink"
    time_s: float = 0.0
    velocity_mps: RealArray = field(default_factory=partial(np.zeros, 3))


@dataclass(frozen=True, kw_only=True, eq=False)
class GaussianPlugin(Plugin):
    """A channel function whose draws are Gaussian with the mean 0, so that it fades as they do."""


class FunctionChannel(PluginSection, ChannelSource, extra="allow"):
    antenna_keys: ClassVar[tuple[str, ...]] = ("polarization",)

    def mismatches(self, setup: Setup) -> Iterator[tuple[str, str]]:
        yield from super().mismatches(setup)
        for side, antennas in (("tx", setup.tx), ("rx", setup.rx)):
            if antennas.positions and not self.plugin.code:
                yield f"{side}.positions", f"the {self.model} channel needs a uniform array"

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        return self._of_user(setup, seed, index, 0)

    def draw_users(self, setup: Setup, seed: int, index: int) -> list[Realization]:
        return [self._of_user(setup, seed, index, user) for user in range(setup.users or 1)]

    def _of_user(self, setup: Setup, seed: int, index: int, user: int) -> Realization:
        drawn = self._call(setup, seed, index, user)
        # An unseeded draw would make the numbers depend on the workers, with no other sign.
        is_first = index == user == 0
        if is_first and not np.allclose(drawn.h, self._call(setup, seed, 0, 0).h, 1e-6, 0):
            raise self.plugin.fault(
                index, "two calls gave different channels; take all random numbers from request.rng"
            )
        return drawn._replace(moving=partial(self._evolution, drawn.h, setup, seed, index, user))

    def _evolution(
        self, h: ComplexArray, setup: Setup, seed: int, index: int, user: int, motion: Motion
    ) -> Evolution:
        """Ask the function for each slot, unless it ignores the time."""
        call = partial(self._call, setup, seed, index, user)

        def at(slot: int) -> ComplexArray:
            return call(time_s=slot * motion.slot_s, velocity_mps=motion.velocity_mps.copy()).h

        if isinstance(self.plugin, GaussianPlugin):
            return fading(h, lambda rng: call(rng=rng).h)(motion)
        # A channel may change only now and then, so a late slot is tried too.
        if any(not np.allclose(at(slot), h, 1e-9, 0) for slot in (1, 997)):
            return at
        arrays = setup.rx.geometry, setup.tx.geometry
        sides = [side for a in arrays for side in (a.polarizations, a.columns, a.rows)]
        return fading(h, partial(with_random_phases, h, (len(h), *sides)))(motion)

    def _call(self, setup: Setup, seed: int, index: int, user: int, **changes: Any) -> Realization:
        request = ChannelRequest(
            rng=realization_rng(user_seed(seed, user), index),
            tx_array=setup.tx.geometry,
            rx_array=setup.rx.geometry,
            frequencies_hz=setup.band.frequencies,
            index=index,
            user=user,
            shared_rng=realization_rng(seed, index, Stream.SHARED_BY_USERS),
            direction=setup.direction,
        )
        answer = self.plugin.call(replace(request, **changes), self.options, index)
        parts = answer if isinstance(answer, tuple) else (answer, None, None)
        if len(parts) != 3:
            raise self.plugin.fault(index, "return h, or the tuple (h, tx_vectors, rx_vectors)")
        n_tx = setup.tx.n_antennas
        n_rx = setup.rx.n_antennas
        h = self.plugin.channel(
            parts[0], "the channel", (setup.band.subcarriers, n_rx, n_tx), index
        )
        return Realization(
            h,
            self._atoms(parts[1], "tx_vectors", n_tx, index),
            self._atoms(parts[2], "rx_vectors", n_rx, index),
        )

    def _atoms(self, given: Any, what: str, n_antennas: int, index: int) -> Any:
        """Return a function that gives the steering vectors (antennas, paths), each of norm 1."""
        if given is None:
            return None
        vectors: ComplexArray = self.plugin.numbers(given, what, index).astype(complex)
        vectors = vectors[:, None] if vectors.ndim == 1 else vectors
        if vectors.ndim != 2 or len(vectors) != n_antennas or not vectors.size:
            problem = f"{what} has the shape {vectors.shape}, but must be ({n_antennas}, paths)"
            raise self.plugin.fault(index, problem)
        if not (norms := np.linalg.norm(vectors, axis=0)).all():
            raise self.plugin.fault(index, f"{what} has a column of zeros")
        return partial(np.divide, vectors, norms)
