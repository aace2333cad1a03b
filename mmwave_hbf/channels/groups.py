"""Choosing the users of each realization from a fixed population."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._types import Array

_GROUPING = 2**32  # apart from every realization's own random streams


class Groups:
    """Groups of users, each from one population: the users that a file holds at one moment."""

    def __init__(self, populations: Sequence[Array] | Array, n_users: int) -> None:
        self._populations = populations
        self._n_users = n_users
        sizes = np.array([len(population) for population in populations])
        self.largest_population = int(sizes.max())
        # Every population has its first group before any has its second.
        rounds = np.arange(self.largest_population // n_users)[:, None]
        self._round, self._population = np.nonzero(rounds < sizes // n_users)

    @property
    def count(self) -> int:
        """The number of groups that share no channel. Later ones come from a new shuffle."""
        return len(self._population)

    def members(self, seed: int, index: int) -> Array:
        shuffle, place = divmod(index, self.count)
        population = self._populations[self._population[place]]
        first = self._round[place] * self._n_users
        if len(population) == self._n_users:
            return population
        order = shuffled(len(population), seed, int(self._population[place]), shuffle)
        return population[np.sort(order[first : first + self._n_users])]

    def too_few(self) -> str | None:
        if self.count:
            return None
        return (
            f"it is {self._n_users}, but the channel has at most {self.largest_population} "
            "users at a time"
        )


@lru_cache(maxsize=4)
def shuffled(size: int, seed: int, population: int, shuffle: int) -> Array:
    sequence = np.random.SeedSequence(seed, spawn_key=(population, shuffle, _GROUPING))
    return np.random.default_rng(sequence).permutation(size)
