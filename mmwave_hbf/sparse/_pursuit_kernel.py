"""The compiled steps of simultaneous OMP.

The residual is never formed: each new direction is taken out of its correlations with the atoms.
"""

import numpy as np

from .._jit import kernel
from .._types import Array, ComplexArray, RealArray


@kernel
def pursue(
    atoms: ComplexArray,
    signals: ComplexArray,
    correlations: ComplexArray,
    n_groups: int,
    count: int,
) -> Array:
    """Return the support. ``signals`` holds conjugated rows; ``correlations`` is overwritten."""
    (size, n_atoms), in_group = atoms.shape, len(signals) // n_groups
    support, basis = np.empty(count, np.int64), np.empty((count, size), np.complex128)
    shares, explained = np.empty(n_atoms, np.complex128), np.empty(len(signals), np.complex128)
    lengths, scores, totals = np.zeros(n_atoms), np.zeros(n_atoms), np.zeros(n_groups)
    weights, spent = np.zeros(n_groups), np.zeros(n_groups)
    for i in range(size):
        _add_energies(atoms[i], 1.0, lengths)
    for row in range(len(signals)):
        for i in range(size):
            totals[row // in_group] += signals[row, i].real ** 2 + signals[row, i].imag ** 2
        _add_energies(correlations[row], 1.0, scores)
    for step in range(count):
        chosen = support[step] = _best(scores, lengths, support, step)
        if step == count - 1:
            break
        direction = _new_direction(atoms, chosen, basis, step, lengths[chosen])
        for a in range(n_atoms):
            shares[a], scores[a] = 0, 0
        for i in range(size):
            _subtract(shares, -direction[i].conjugate(), atoms[i])
        for row in range(len(signals)):
            explained[row] = 0
            for i in range(size):
                explained[row] += signals[row, i] * direction[i]
            spent[row // in_group] += explained[row].real ** 2 + explained[row].imag ** 2
        for group in range(n_groups):
            left = totals[group] - spent[group]
            weights[group] = 1 / left if left > 1e-14 * totals[group] else 0.0
        for row in range(len(signals)):
            _subtract(correlations[row], explained[row], shares)
            _add_energies(correlations[row], weights[row // in_group], scores)
    return support


@kernel
def _best(scores: RealArray, lengths: RealArray, support: Array, n_chosen: int) -> int:
    for a in range(len(scores)):
        scores[a] = scores[a] / lengths[a] if lengths[a] > 0 else 0.0
    for step in range(n_chosen):
        scores[support[step]] = -1
    best = 0
    for a in range(len(scores)):
        # Symmetric atoms tie; taking the first keeps rounding from deciding.
        if scores[a] * (1 - 1e-10) > scores[best]:
            best = a
    return best


@kernel
def _new_direction(
    atoms: ComplexArray, chosen: int, basis: ComplexArray, step: int, energy: float
) -> ComplexArray:
    """Add a row to the orthonormal basis, which is zero if the atom brings nothing new."""
    direction, left = basis[step], 0.0
    for i in range(len(direction)):
        direction[i] = atoms[i, chosen]
    for earlier in range(2 * step):  # the second pass restores what rounding lost
        share = 0j
        for i in range(len(direction)):
            share += basis[earlier % step, i].conjugate() * direction[i]
        _subtract(direction, share, basis[earlier % step])
    for value in direction:
        left += value.real**2 + value.imag**2
    scale = 1 / np.sqrt(left) if left > 1e-20 * energy else 0.0
    for i in range(len(direction)):
        direction[i] *= scale
    return direction


@kernel
def _subtract(target: ComplexArray, factor: complex, values: ComplexArray) -> None:
    for i in range(len(target)):
        target[i] -= factor * values[i]


@kernel
def _add_energies(values: ComplexArray, weight: float, totals: RealArray) -> None:
    for i in range(len(totals)):
        totals[i] += weight * (values[i].real * values[i].real + values[i].imag * values[i].imag)
