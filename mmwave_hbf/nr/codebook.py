"""The Type I single-panel codebook of TS 38.214, 5.2.2.2.1, in its mode 1."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._checks import whole_number
from .._errors import InputError
from .._types import Array, ComplexArray

PORT_LAYOUTS = (
    *((2, 1), (2, 2), (4, 1), (3, 2), (6, 1), (4, 2), (8, 1)),
    *((4, 3), (6, 2), (12, 1), (4, 4), (8, 2), (16, 1)),
)
TWO_PORTS = (1, 1)  # the standard has a table of its own for them, which the same formula gives
MOST_RANK = 4
OVERSAMPLING = 4
CO_PHASES = np.array([1, 1j, -1, -1j])
_IS_NEGATED = {1: [0], 2: [0, 1], 3: [0, 0, 1], 4: [0, 0, 1, 1]}  # each column's lower half


class Codebook(NamedTuple):
    """Each column of a codeword is [v; φ·v]. The wideband index chooses the v, and i2 the φ."""

    beams: ComplexArray  # every v, (n, N1·N2), with entries of modulus 1
    columns: Array  # each column's v, (wideband indices, rank)
    co_phases: Array  # each column's place in CO_PHASES, (values of i2, rank)

    def codewords(self, wideband: Any = slice(None)) -> ComplexArray:
        """Return (..., values of i2, ports, rank), with entries of modulus 1."""
        upper = self.beams[self.columns[wideband]].mT[..., None, :, :]
        lower = upper * CO_PHASES[self.co_phases][:, None, :]
        return np.concatenate(np.broadcast_arrays(upper, lower), axis=-2)


def type1_codebook(n1: int, n2: int, rank: int = 1) -> ComplexArray:
    """Return every precoder of the Type I single-panel codebook.

    Port p·N1·N2 + n1·N2 + n2 has the polarisation p, which is the order of
    ``AntennaArray(n2, n1, polarizations=2)``.

    Parameters
    ----------
    n1, n2 : int
        The ports of one polarisation along the horizontal and the vertical side.
    rank : int
        The number of layers, from 1 to 4.

    Returns
    -------
    numpy.ndarray
        (entries, 2·N1·N2, rank), each of norm 1. They are ordered by i11, i12, i13 and i2, of which
        the last runs fastest.

    References
    ----------
    3GPP TS 38.214, "NR; Physical layer procedures for data", section 5.2.2.2.1.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> hbf.nr.type1_codebook(4, 2, rank=2).shape
    (1024, 16, 2)
    """
    layout = whole_number("n1", n1), whole_number("n2", n2)
    if layout not in PORT_LAYOUTS:
        raise InputError(unknown_layout(layout))
    codewords = codebook(layout, whole_number("rank", rank, most=MOST_RANK)).codewords()
    return codewords.reshape(-1, *codewords.shape[2:]) / np.sqrt(codewords[0, 0].size)


def unknown_layout(layout: tuple[int, ...]) -> str:
    known = ", ".join(map(str, PORT_LAYOUTS))
    return f"the Type I codebook has no port layout (N1, N2) = {layout}; it has {known}"


@lru_cache(maxsize=16)
def codebook(layout: tuple[int, int], rank: int, *, is_joint: bool = False) -> Codebook:
    """Layers that are decoded jointly may be rotated, so of such codewords keep only the first."""
    n1, n2 = layout
    if is_joint and rank == MOST_RANK:  # W·Wᴴ depends neither on i2 nor, from 16 ports on, on i13
        beams, columns, co_phases = codebook(layout, rank)
        used, places = np.unique(columns[:: 4 if 2 * n1 * n2 >= 16 else 1], return_inverse=True)
        return Codebook(beams[used], places.reshape(-1, rank), co_phases[:1])
    co_phases = (np.arange(4 if rank == 1 else 2)[:, None] + 2 * np.array(_IS_NEGATED[rank])) % 4
    if rank > 2 and 2 * n1 * n2 >= 16:  # v = [u; t·u] and v' = [u; −t·u]
        halves = _dft_beams(n1 // 2, n2, OVERSAMPLING)[:, :, None, :]
        turns = np.exp(1j * np.pi * np.arange(8) / 4)[:, None]
        beams = np.concatenate(np.broadcast_arrays(halves, turns * halves), axis=-1)
        numbers: Array = np.arange(beams[..., 0].size).reshape(-1, 8)
        first, second = numbers[:, :4], numbers[:, 4:]
    else:
        beams = _dft_beams(n1, n2, OVERSAMPLING if n1 > 1 else 1)
        numbers = np.arange(beams[..., 0].size).reshape(beams.shape[:2])
        moves = -OVERSAMPLING * np.array(_offsets(layout, rank))
        second = np.stack([np.roll(numbers, move, axis=(0, 1)) for move in moves], axis=-1)
        first = np.broadcast_to(numbers[..., None], second.shape)
    columns = np.column_stack([first.ravel(), second.ravel()] * 2)[:, :rank]
    return Codebook(beams.reshape(-1, n1 * n2), columns, co_phases)


def _dft_beams(n1: int, n2: int, oversampling: int) -> ComplexArray:
    """Return v[l, m][n1·N2 + n2] = exp(j2π(l·n1/(O1·N1) + m·n2/(O2·N2))), (O1·N1, O2·N2, N1·N2)."""
    across, up = (
        np.exp(2j * np.pi * np.outer(np.arange(factor * n), np.arange(n)) / (factor * n))
        for n, factor in ((n1, oversampling), (n2, OVERSAMPLING if n2 > 1 else 1))
    )
    return np.einsum("la,mb->lmab", across, up).reshape(len(across), len(up), -1)


def _offsets(layout: tuple[int, int], rank: int) -> list[tuple[int, int]]:
    """Return the (k1/O1, k2/O2) from v to v', for each i13."""
    n1, n2 = layout
    if rank == 1:
        return [(0, 0)]
    if n2 == 1:
        steps = range(min(n1, 4)) if rank == 2 else range(1, min(n1, 5))
        return [(step, 0) for step in steps]
    if rank == 2:
        return [(0, 0), (1, 0), (0, 1), (2, 0) if n1 > n2 else (1, 1)]
    return [(1, 0), (0, 1), (1, 1), (2, 0)][: n1 + 1]
