"""The compiled steps of simultaneous OMP.

The residual is never formed: each new direction is taken out of its correlations with the atoms.
"""

import math

import numpy as np

from .._jit import kernel, part_of_kernel
from .._lanes import LANES, conjugate, load, scaled, store, without_unrolling, zero_rows
from .._linalg.rows import add_row, inner, scale_row
from .._types import Array, ComplexArray, RealArray

_LENGTHS, _SCORES, _SHARES = range(3)  # rows with an entry for each atom


def pursue(dictionary: Array, signals: Array, n_groups: int, count: int) -> Array:
    """Return the support: dictionary (n, atoms), signals (groups·m, n) -> (count,)."""
    size, n_atoms = dictionary.shape
    atoms = zero_rows(size, n_atoms)
    # Conjugating the atoms, and not the many signals, chooses the same ones.
    np.conjugate(dictionary, out=atoms[:, :n_atoms])
    by_group = signals.reshape(n_groups, -1).view(signals.real.dtype)
    energies = np.vecdot(by_group, by_group)
    support = np.empty(count, np.int64)
    work = zero_rows(3, n_atoms), zero_rows(count, size), energies.copy()
    _pursue(atoms, n_atoms, signals @ atoms, energies, *work, support)
    return support


@kernel
def _pursue(
    atoms: ComplexArray,
    n_atoms: int,
    correlations: ComplexArray,
    energies: RealArray,
    of_atoms: ComplexArray,
    basis: ComplexArray,
    left: RealArray,
    support: Array,
) -> None:
    """Fill in the support, and keep the correlations and each group's energy ``left`` current."""
    without_unrolling()
    in_group = correlations.shape[0] // energies.size
    for i in range(atoms.shape[0]):
        _add_energies(of_atoms, _LENGTHS, 1.0, atoms, i)
    for step in range(support.size):
        scale_row(of_atoms, _SCORES, 0.0)
        for row in range(correlations.shape[0]):
            own = left[row // in_group]
            weight = 1 / own if own > 1e-14 * energies[row // in_group] else 0.0
            _add_energies(of_atoms, _SCORES, weight if step else 1.0, correlations, row)
        chosen = support[step] = _best(of_atoms, n_atoms, support, step)
        if step == support.size - 1:
            break
        scale = _add_direction(atoms, chosen, basis, step, of_atoms[_LENGTHS, chosen].real)
        scale_row(of_atoms, _SHARES, 0.0)
        for i in range(atoms.shape[0]):
            add_row(of_atoms, _SHARES, basis[step, i].conjugate(), atoms, i)
        for row in range(correlations.shape[0]):
            explained = correlations[row, chosen] * scale
            left[row // in_group] -= (explained * explained.conjugate()).real
            add_row(correlations, row, -explained, of_atoms, _SHARES)


@part_of_kernel
def _best(of_atoms: ComplexArray, n_atoms: int, support: Array, n_chosen: int) -> int:
    without_unrolling()
    for step in range(n_chosen):
        of_atoms[_SCORES, support[step]] = -1
    best = 0
    highest = -1.0
    for a in range(n_atoms):
        score = of_atoms[_SCORES, a].real
        length = of_atoms[_LENGTHS, a].real
        score = score / length if length > 0 else score
        # Symmetric atoms tie; taking the first keeps rounding from deciding.
        if score >= 0 and score * (1 - 1e-10) > highest:
            best = a
            highest = score
    return best


@part_of_kernel
def _add_direction(
    atoms: ComplexArray, chosen: int, basis: ComplexArray, step: int, energy: float
) -> float:
    """Add what is new in an atom to the orthonormal basis; return the factor on it, or 0."""
    without_unrolling()
    for i in range(atoms.shape[0]):
        basis[step, i] = atoms[i, chosen]
    for turn in range(2 * step):  # the second pass restores what rounding lost
        add_row(basis, step, -inner(basis, turn % step, basis, step), basis, turn % step)
    left = inner(basis, step, basis, step).real
    scale = 1 / math.sqrt(left) if left > 1e-20 * energy else 0.0
    scale_row(basis, step, scale)
    return scale


@part_of_kernel
def _add_energies(totals: ComplexArray, i: int, weight: float, rows: ComplexArray, j: int) -> None:
    """totals[i] += weight·|rows[j]|²."""
    for n in range(0, totals.shape[1], LANES):
        values = load(rows, j, n)
        store(totals, i, n, load(totals, i, n) + scaled(weight, conjugate(values) * values))
