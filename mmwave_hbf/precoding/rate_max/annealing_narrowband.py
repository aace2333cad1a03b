"""Annealing on one subcarrier, where the rate is log det(AᴴMA) − log det(AᴴA), with M = I + SSᴴ.

One phase changes each Gram matrix by rank two. So all columns can move in every sweep, which finds
better optima in the same time than `annealing` does.
"""

import numpy as np

from ..._jit import kernel, part_of_kernel
from ..._linalg.basics import hermitian
from ..._types import BoolArray, ComplexArray, RealArray
from ..hardware import Hardware

ROUNDS = 40
SWEEPS = 10
FIRST_TEMPERATURE = 0.9
LAST_TEMPERATURE = 0.2
_RIDGE = 1e-4  # on both Gram matrices, so that a repeated column adds nothing


def annealed(
    analog: ComplexArray,
    streams: ComplexArray,
    end: Hardware,
    rng: np.random.Generator,
    temperature: float,
) -> ComplexArray:
    """Return ``analog`` after one round; ``streams`` (antennas, any) arrive over unit noise."""
    assert end.phase_bits is not None
    analog, identity, shape = analog.copy(), np.eye(len(analog)), (SWEEPS, *analog.shape)
    forms = np.array([identity + streams @ hermitian(streams), identity])
    products = forms @ analog
    inverses = np.linalg.inv(hermitian(analog) @ products + _RIDGE * np.eye(end.n_chains))
    rotation = np.exp(2j * np.pi / 2**end.phase_bits)
    rotations = np.where(rng.random(shape) < 0.5, rotation, rotation.conjugate())
    thresholds = rng.random(shape) ** (temperature * end.n_chains / end.n_phase_shifters)
    _anneal(forms, products, inverses, analog, end.connections.copy(), rotations, thresholds)
    return end.nearest(analog)


@kernel
def _anneal(
    forms: ComplexArray,
    products: ComplexArray,
    inverses: ComplexArray,
    analog: ComplexArray,
    connected: BoolArray,
    rotations: ComplexArray,
    thresholds: RealArray,
) -> None:
    """Keep each form M's product MA and inverse (AᴴMA)⁻¹ up to date as the entries turn.

    forms (2, antennas, antennas), products (2, antennas, Nrf), inverses (2, Nrf, Nrf)
    """
    n_antennas, n_chains = analog.shape
    rows = np.empty((2, n_chains), np.complex128)
    schur = np.empty(2)
    ratios = np.empty(2)
    for sweep in range(len(rotations)):
        for i in range(n_antennas):
            is_stale = True
            for j in range(n_chains):
                if not connected[i, j]:
                    continue
                step = analog[i, j] * (rotations[sweep, i, j] - 1)
                for form in range(2):
                    if is_stale:
                        schur[form] = forms[form, i, i].real - _row(
                            products[form, i], inverses[form], rows[form]
                        )
                    lead = 1 + step.conjugate() * rows[form, j]
                    spread = (step.real**2 + step.imag**2) * inverses[form, j, j].real
                    ratios[form] = lead.real**2 + lead.imag**2 + spread * schur[form]
                is_stale = ratios[0] > thresholds[sweep, i, j] * ratios[1] > 0
                if is_stale:
                    analog[i, j] += step
                    for form in range(2):
                        _update(inverses[form], rows[form], schur[form], ratios[form], j, step)
                        for n in range(n_antennas):
                            products[form, n, j] += forms[form, i, n].conjugate() * step


@part_of_kernel
def _row(y: ComplexArray, inverse: ComplexArray, z: ComplexArray) -> float:
    """Fill in z = y·inverse, and return z·yᴴ."""
    total = 0.0
    for a in range(len(y)):
        value = 0j
        for b in range(len(y)):
            value += y[b] * inverse[b, a]
        z[a] = value
        total += (value * y[a].conjugate()).real
    return total


@part_of_kernel
def _update(
    inverse: ComplexArray, z: ComplexArray, schur: float, ratio: float, j: int, step: complex
) -> None:
    """Woodbury's identity for a step in column j, whose determinant has grown by ``ratio``."""
    c = inverse[j].copy()
    cross = step.conjugate() * (1 + step * z[j].conjugate()) / ratio
    size = (step.real**2 + step.imag**2) / ratio
    for a in range(len(z)):
        on_z = c[a].conjugate() * cross - z[a].conjugate() * (size * c[j].real)
        on_c = (z[a] * cross).conjugate() + c[a].conjugate() * (size * schur)
        for b in range(len(z)):
            inverse[a, b] -= on_z * z[b] + on_c * c[b]
