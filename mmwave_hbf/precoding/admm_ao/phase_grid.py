"""Coordinate descent over few-bit phases."""

import numpy as np

from ..._linalg.basics import hermitian
from ..._types import ComplexArray
from ..hardware import Hardware, connections, on_grid

MOST_SWEEPS = 30


def descend_on_grid(factor: ComplexArray, analog: ComplexArray, hardware: Hardware) -> ComplexArray:
    """Lower ‖X − A B‖² until no single phase shifter, nor B, can lower it further."""
    assert hardware.phase_bits is not None
    analog = analog.copy()
    connected = connections(hardware)
    for _ in range(MOST_SWEEPS):
        digital = np.linalg.pinv(analog, rcond=1e-6) @ factor
        pull, coupling = factor @ hermitian(digital), digital @ hermitian(digital)
        np.fill_diagonal(coupling, 0)
        before = analog.copy()
        # Given B the antennas are independent, so a whole column moves at once.
        for chain in range(analog.shape[1]):
            best = pull[:, chain] - analog @ coupling[:, chain]
            analog[:, chain] = on_grid(best, hardware.phase_bits) * connected[:, chain]
        if np.abs(analog - before).max() < 1e-9:
            break
    return analog
