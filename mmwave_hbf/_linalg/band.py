"""How fast a channel changes over its subcarriers, and singular vectors that change no faster."""

import numpy as np

from .._types import ComplexArray
from .basics import unit_phase
from .leading_svd import Triplets, leading_svd

LARGEST_SMOOTH_STEP = 0.5  # beyond it, nobody can interpolate between the subcarriers
_SAMPLED_STEPS = 8


def sampled_steps(n_subcarriers: int) -> range:
    """Return the first subcarriers of a few pairs of neighbours, from across the band."""
    return range(0, n_subcarriers - 1, max(-(-(n_subcarriers - 1) // _SAMPLED_STEPS), 1))


def step_along_band(h: ComplexArray) -> float:
    """Return the usual ‖H[k + 1] − H[k]‖/‖H[k]‖ of h (K, Nr, Nt), without a common factor.

    It is √2 for unrelated subcarriers, and infinite if no two neighbours carry anything.
    """
    likeness = []
    for k in sampled_steps(len(h)):
        if size := np.sqrt(np.vdot(h[k], h[k]).real) * np.sqrt(np.vdot(h[k + 1], h[k + 1]).real):
            likeness.append(abs(np.vdot(h[k], h[k + 1])) / size)
    return np.sqrt(max(2 - 2 * sum(likeness) / len(likeness), 0)) if likeness else np.inf


def svd_of_band(h: ComplexArray, count: int) -> Triplets:
    """`leading_svd` of channels (..., K, rows, columns), with phases that are smooth along K.

    On a smooth band, each pair of vectors turns until right[k]ᴴ·right[k − 1] is positive.
    """
    if h.shape[:-2] == (1,):  # for one small matrix, the steps below would add a tenth
        return leading_svd(h, count)
    flat = leading_svd(h.reshape(-1, *h.shape[-2:]), count)
    left, singular, right = Triplets._make(
        part.reshape(*h.shape[:-2], *part.shape[1:]) for part in flat
    )
    for link in np.ndindex(h.shape[:-3]) if h.shape[-3] > 1 else ():
        if step_along_band(h[link]) <= LARGEST_SMOOTH_STEP:
            overlaps = np.vecdot(right[link][1:].mT, right[link][:-1].mT)
            turns = np.cumprod(unit_phase(overlaps), axis=0)[:, None, :]
            left[link][1:] *= turns
            right[link][1:] *= turns
    return Triplets(left, singular, right)


def some_subcarriers(count: int, most: int) -> slice:
    """Return at most ``most`` evenly spaced ones of ``count`` subcarriers."""
    step = -(-count // most)
    return slice(step // 2, None, step)
