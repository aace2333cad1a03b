"""The compiled steps of simultaneous OMP.

The residual is never formed: each new direction is taken out of its correlations with the atoms.
"""

import numpy as np

from .._jit import kernel, part_of_kernel
from .._types import Array, ComplexArray, RealArray


@kernel
def pursue(atoms: ComplexArray, correlations: ComplexArray, totals: RealArray, count: int) -> Array:
    """Return the support, given each signal's correlations and each group's energy.

    ``correlations`` is overwritten.
    """
    (size, n_atoms) = atoms.shape
    in_group = len(correlations) // len(totals)
    support = np.empty(count, np.int64)
    basis = np.empty((count, size), np.complex128)
    shares = np.empty(n_atoms, np.complex128)
    spent = np.zeros(len(totals))
    lengths = np.zeros(n_atoms)
    scores = np.zeros(n_atoms)
    for i in range(size):
        _add_energies(atoms[i], 1.0, lengths)
    for row in range(len(correlations)):
        _add_energies(correlations[row], 1.0, scores)
    for step in range(count):
        chosen = support[step] = _best(scores, lengths, support, step)
        if step == count - 1:
            break
        scale = _add_direction(atoms, chosen, basis, step, lengths[chosen])
        for a in range(n_atoms):
            shares[a] = 0
            scores[a] = 0
        for i in range(size):
            _subtract(shares, -basis[step, i].conjugate(), atoms[i])
        for group in range(len(totals)):
            rows = range(group * in_group, (group + 1) * in_group)
            for row in rows:
                explained = correlations[row, chosen] * scale
                spent[group] += explained.real**2 + explained.imag**2
                _subtract(correlations[row], explained, shares)
            left = totals[group] - spent[group]
            for row in rows:
                _add_energies(
                    correlations[row], 1 / left if left > 1e-14 * totals[group] else 0.0, scores
                )
    return support


@part_of_kernel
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


@part_of_kernel
def _add_direction(
    atoms: ComplexArray, chosen: int, basis: ComplexArray, step: int, energy: float
) -> float:
    """Add what is new in an atom to the orthonormal basis; return the factor on it, or 0."""
    direction = basis[step]
    left = 0.0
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
    return scale


@part_of_kernel
def _subtract(target: ComplexArray, factor: complex, values: ComplexArray) -> None:
    for i in range(len(target)):
        target[i] -= factor * values[i]


@part_of_kernel
def _add_energies(values: ComplexArray, weight: float, totals: RealArray) -> None:
    for i in range(len(totals)):
        totals[i] += weight * (values[i].real * values[i].real + values[i].imag * values[i].imag)
