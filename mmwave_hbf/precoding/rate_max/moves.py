"""The changes that annealing proposes for one few-bit entry."""

import numpy as np

from ..._jit import part_of_kernel
from ..._types import BoolArray, ComplexArray


def drawn_moves(
    rng: np.random.Generator, turns_up: BoolArray, phase_bits: int, switched_on: int
) -> ComplexArray:
    """Return (..., 2): the factor for an entry that is on, and the value for one that is off.

    The factor leads to the next phase up or down. Where entries can be 0, half the factors are 0,
    and ``switched_on`` is the modulus that an entry returns with; else it is 0.
    """
    shape = turns_up.shape
    levels = 2**phase_bits
    rotation = np.exp(2j * np.pi / levels)
    moves = np.zeros((*shape, 2), complex)
    moves[..., 0] = np.where(turns_up, rotation, rotation.conjugate())
    if switched_on:
        moves[..., 0] *= rng.random(shape) < 0.5
        moves[..., 1] = switched_on * rotation ** rng.integers(levels, size=shape)
    return moves


@part_of_kernel
def step_of(entry: complex, factor: complex, value_if_off: complex) -> complex:
    is_on = entry.real**2 + entry.imag**2 > 1e-12
    return entry * (factor - 1) if is_on else value_if_off - entry
