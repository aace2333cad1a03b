"""The ``interference`` section: other transmitters that each receiver hears."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from ..._linalg.basics import hermitian
from ..._random import Stream, realization_rng, user_seed
from ..._settings import Count, Decibels, Settings
from ..._types import ComplexArray
from ...channels.motion import Motion
from ...channels.setup import Setup
from ...channels.source import ChannelSource, mean_gain

MOST_SOURCES = 1000
_FIRST_SEED = 2**20  # as a user's number, it lies beyond all real users


class Interference(Settings):
    sources: Annotated[Count, Field(le=MOST_SOURCES)] = 1
    """The number of other transmitters. Each sends one stream, on a random beam."""
    inr_db: Annotated[Decibels, Field(le=100)]
    """The power of each over the noise, at one receive antenna."""

    def covariance(
        self,
        source: ChannelSource,
        setup: Setup,
        seed: int,
        index: int,
        motion: Callable[[int], Motion] | None = None,
    ) -> Callable[[int], ComplexArray]:
        """Return R = I + inr·Σ v·vᴴ in a slot: (K, Nr, Nr), or in a downlink (U, K, Nr, Nr).

        ``motion`` gives a user's. In an uplink, the other transmitters move as further users would.
        """
        has_many = setup.users is not None and setup.direction == "downlink"

        def signature(receiver: int, number: int) -> Callable[[int], ComplexArray]:
            link = _FIRST_SEED + receiver * MOST_SOURCES + number
            own = None
            if motion:
                own = motion(link)
                if setup.direction == "downlink":
                    own = own._replace(velocity_mps=motion(receiver).velocity_mps)
            return _signature(source, setup, seed, index, link, own)

        signatures = [
            [signature(receiver, number) for number in range(self.sources)]
            for receiver in range(setup.users or 1 if has_many else 1)
        ]

        def at(slot: int) -> ComplexArray:
            v = np.array([np.stack([each(slot) for each in heard], -1) for heard in signatures])
            covariance = np.eye(v.shape[-2]) + 10 ** (self.inr_db / 10) * v @ hermitian(v)
            return covariance if has_many else covariance[0]

        return at


def _signature(
    source: ChannelSource, setup: Setup, seed: int, index: int, link: int, motion: Motion | None
) -> Callable[[int], ComplexArray]:
    """Return v = H·f, (K, Nr), for a further channel H and random phases f, of power 1 at first.

    A source that holds only so many links lends one that the realization itself does not use.
    """
    own_seed = user_seed(seed, link)
    rng = realization_rng(own_seed, index, Stream.INTERFERENCE)
    if (available := source.available()) is None:
        drawn = source.draw(setup, own_seed, index)
    else:
        groups = source.groups(setup)
        used = groups.members(seed, index) if groups else [index]
        while (lent := int(rng.integers(available))) in used:
            pass
        drawn = source.draw(setup, seed, lent)
    beam = np.exp(2j * np.pi * rng.random(drawn.h.shape[-1]))
    v = drawn.h @ beam
    size = np.sqrt(max(mean_gain(v), 1e-300))
    if motion is None:
        return lambda _: v / size
    at = source.evolution(drawn, motion)
    return lambda slot: at(slot) @ beam / size
