"""The ``interference`` section: other transmitters that each receiver hears."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ..._linalg.basics import hermitian
from ..._random import Stream, realization_rng, user_seed
from ..._settings import Count, Decibels, Settings
from ..._types import ComplexArray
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
        self, source: ChannelSource, setup: Setup, seed: int, index: int
    ) -> ComplexArray:
        """Return R = I + inr·Σ v·vᴴ, (K, Nr, Nr), or in a downlink each user's, (U, K, Nr, Nr)."""
        has_many = setup.users is not None and setup.direction == "downlink"
        signatures = np.array(
            [
                [_signature(source, setup, seed, index, receiver, i) for i in range(self.sources)]
                for receiver in range(setup.users or 1 if has_many else 1)
            ]
        )
        v = np.moveaxis(signatures, 1, -1)
        covariance = np.eye(v.shape[-2]) + 10 ** (self.inr_db / 10) * v @ hermitian(v)
        return covariance if has_many else covariance[0]


def _signature(
    source: ChannelSource, setup: Setup, seed: int, index: int, receiver: int, number: int
) -> ComplexArray:
    """Return v = H·f of the mean power 1, (K, Nr), for a further channel H and random phases f.

    A source that holds only so many links lends one that the realization itself does not use.
    """
    own_seed = user_seed(seed, _FIRST_SEED + receiver * MOST_SOURCES + number)
    rng = realization_rng(own_seed, index, Stream.INTERFERENCE)
    if (available := source.available()) is None:
        h = source.draw(setup, own_seed, index).h
    else:
        groups = source.groups(setup)
        used = groups.members(seed, index) if groups else [index]
        while (link := int(rng.integers(available))) in used:
            pass
        h = source.draw(setup, seed, link).h
    v = h @ np.exp(2j * np.pi * rng.random(h.shape[-1]))
    return v / np.sqrt(max(mean_gain(v), 1e-300))
