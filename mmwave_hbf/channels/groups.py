"""Choosing the users of each realization from a fixed population."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._types import Array

_GROUPING = 2**32  # apart from every realization's own random streams


class Groups:
    """Groups of users, each from one pool: the users that a file holds at one moment."""

    def __init__(self, pools: Sequence[Array] | Array, n_users: int) -> None:
        self._pools, self._n_users = pools, n_users
        sizes = np.array([len(pool) for pool in pools])
        self.largest_pool = int(sizes.max())
        # Every pool has its first group before any has its second.
        rounds = np.arange(self.largest_pool // n_users)[:, None]
        self._round, self._pool = np.nonzero(rounds < sizes // n_users)

    @property
    def count(self) -> int:
        """The number of groups that share no channel. Later ones are dealt from a new shuffle."""
        return len(self._pool)

    def members(self, seed: int, index: int) -> Array:
        deal, place = divmod(index, self.count)
        pool, first = self._pools[self._pool[place]], self._round[place] * self._n_users
        if len(pool) == self._n_users:
            return pool
        order = shuffled(len(pool), seed, int(self._pool[place]), deal)
        return pool[np.sort(order[first : first + self._n_users])]

    def too_few(self) -> str | None:
        if self.count:
            return None
        return (
            f"it is {self._n_users}, but the channel has at most {self.largest_pool} users at a "
            f"time"
        )


@lru_cache(maxsize=4)
def shuffled(size: int, seed: int, pool: int, deal: int) -> Array:
    sequence = np.random.SeedSequence(seed, spawn_key=(pool, deal, _GROUPING))
    return np.random.default_rng(sequence).permutation(size)
