"""The beams that a method may choose from."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .._types import Array, ComplexArray
from ..arrays import AntennaArray


class Beams(NamedTuple):
    """The beams that one end may choose from, built only when a method asks."""

    source: str
    atoms: Callable[[], ComplexArray]
    array: AntennaArray


def grid_beams(array: AntennaArray) -> Beams:
    name = "of the positions" if array.positions else f"{array.rows}x{array.columns}"
    return Beams(f"grid {name}", array.grid, array)


def beams_of_one_user(beams: Beams, index: int) -> Beams:
    return beams._replace(atoms=lambda: beams.atoms()[index])


def beams_of_some_users(beams: Beams, users: Array) -> Beams:
    """Keep the beams of some users. A grid that all of them share is not copied."""

    def atoms() -> ComplexArray:
        of_all = beams.atoms()
        return of_all[: len(users)] if of_all.strides[0] == 0 else of_all[users]

    return beams._replace(atoms=cache(atoms))


def beams_of_users(each: Sequence[Beams]) -> Beams:
    """Stack the users' beams; a user with fewer repeats some."""

    def atoms() -> ComplexArray:
        parts = [beams.atoms() for beams in each]
        if all(part is parts[0] for part in parts):
            return np.broadcast_to(parts[0], (len(parts), *parts[0].shape))
        columns = np.arange(max(part.shape[1] for part in parts))
        return np.array([part[:, columns % part.shape[1]] for part in parts])

    return Beams(max(beams.source for beams in each), cache(atoms), each[0].array)
