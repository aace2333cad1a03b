"""Coordinate descent over few-bit phases."""

import numpy as np

from ..._linalg.basics import hermitian
from ..._types import ComplexArray
from ..hardware import Hardware
from ..projections import nearest_phases

MOST_SWEEPS = 30


def descend_on_grid(factor: ComplexArray, analog: ComplexArray, hardware: Hardware) -> ComplexArray:
    """Lower ‖X − A B‖² until no single phase shifter, nor B, can lower it further.

    Column j becomes the grid's nearest to (X·Bᴴ)_j − Σ_{i≠j} a_i·(B·Bᴴ)_ij.
    factor = X (antennas, rank), analog = A (antennas, Nrf) -> A
    """
    assert hardware.phase_bits is not None
    analog = analog.copy()
    connected = hardware.connections
    for _ in range(MOST_SWEEPS):
        digital = np.linalg.pinv(analog, rcond=1e-6) @ factor
        x_bh = factor @ hermitian(digital)
        b_bh = digital @ hermitian(digital)
        np.fill_diagonal(b_bh, 0)
        before = analog.copy()
        # Given B the antennas are independent, so a whole column moves at once.
        for chain in range(analog.shape[1]):
            best = x_bh[:, chain] - analog @ b_bh[:, chain]
            analog[:, chain] = nearest_phases(best, hardware.phase_bits) * connected[:, chain]
        if np.abs(analog - before).max() < 1e-9:
            break
    return analog
