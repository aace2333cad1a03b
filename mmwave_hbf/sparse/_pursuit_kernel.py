"""The compiled steps of simultaneous OMP.

Usually the residual is not formed: each new direction is taken out of its correlations instead.
"""

import math

import numpy as np
from scipy.linalg.blas import ctrmm, zherk

from .._jit import kernel, part_of_kernel
from .._lanes import LANES, conjugate, load, scaled, store, without_unrolling, zero_rows
from .._linalg.rows import add_row, inner, scale_row
from .._types import Array, ComplexArray, RealArray

SPENT = 1e-14  # the share of its energy under which a group has nothing left
TIE = 1e-10  # symmetric atoms tie; taking the first keeps rounding from deciding
_LENGTHS, _SCORES, _SHARES = range(3)  # rows with an entry for each atom


def pursue(dictionary: Array, signals: Array, n_groups: int, count: int) -> Array:
    """Return the support: dictionary (n, atoms), signals (groups·m, n) -> (count,)."""
    size, n_atoms = dictionary.shape
    by_group = signals.reshape(n_groups, -1).view(signals.real.dtype)
    energies = np.vecdot(by_group, by_group)
    if 2 * len(signals) > count * size and n_atoms > len(signals) > 2 * size:
        atoms = np.ascontiguousarray(dictionary, complex)
        return _by_covariances(atoms, signals.astype(complex), energies, count)
    atoms = zero_rows(size, n_atoms)
    # Conjugating the atoms, and not the many signals, chooses the same ones.
    np.conjugate(dictionary, out=atoms[:, :n_atoms])
    support = np.empty(count, np.int64)
    of_atoms, basis = zero_rows(3, n_atoms), zero_rows(count, size)
    _pursue(atoms, n_atoms, signals @ atoms, energies, of_atoms, basis, energies.copy(), support)
    return support


def _by_covariances(
    atoms: ComplexArray, residual: ComplexArray, energies: RealArray, count: int
) -> Array:
    """`pursue` for many signals and atoms, whose correlations would not fit in the cache.

    An atom's score is aᴴ·C·a = 2·Re(aᴴ·L·a), for the covariance C = L + Lᴴ of the residual.
    Single precision rules most atoms out, and the others are then scored in double precision.
    """
    lengths = _real_products(atoms, atoms)
    scales = np.where(lengths > 0, lengths, 1) ** -0.5
    units = np.empty(atoms.shape, np.complex64)
    np.multiply(atoms.view(float), scales.repeat(2), out=units.view(np.float32))
    support: list[int] = []
    basis = np.zeros((count, len(atoms)), complex)
    weighted = residual
    while True:
        half = zherk(1.0, weighted.T, lower=True)
        np.fill_diagonal(half, half.diagonal() / 2)
        unit_trace = (half / (half.trace().real or 1)).astype(np.complex64)
        rough = _real_products(units, ctrmm(1.0, unit_trace.T, units.T, side=1).T)
        rough[support] = -1
        close = np.flatnonzero(rough >= rough.max() - 1e-6 * len(atoms))  # beyond any rounding
        own = atoms.take(close, axis=1) * scales[close]
        scores = np.maximum(_real_products(own, half @ own), 0)
        best = (scores >= (1 - TIE) * scores.max()).argmax()
        support.append(close[best])
        if len(support) == count:
            return np.array(support)
        direction = own[:, best]
        for _ in range(2):  # the second pass restores what rounding lost
            direction = direction - (basis.conj() @ direction) @ basis
        if (length := np.linalg.norm(direction)) > 1e-10:
            basis[len(support)] = direction = direction / length
            residual -= np.outer(residual @ direction.conj(), direction)
        groups = residual.reshape(len(energies), -1)
        left = np.vecdot(groups, groups).real
        roots = np.where(left > SPENT * energies, np.maximum(left, 1e-300) ** -0.5, 0)
        weighted = (groups * roots[:, None]).reshape(residual.shape)


def _real_products(u: ComplexArray, v: ComplexArray) -> RealArray:
    """Return Re(uᴴ·v) for each column: (n, atoms) twice, stored by rows -> (atoms,)."""
    parts = np.einsum("ij,ij->j", u.view(u.real.dtype), v.view(v.real.dtype))
    return parts[::2] + parts[1::2]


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
    for row in range(correlations.shape[0]):
        _add_energies(of_atoms, _SCORES, 1.0, correlations, row)
    for step in range(support.size):
        chosen = support[step] = _best(of_atoms, n_atoms, support, step)
        if step == support.size - 1:
            break
        scale = _add_direction(atoms, chosen, basis, step, of_atoms[_LENGTHS, chosen].real)
        scale_row(of_atoms, _SCORES, 0.0)
        scale_row(of_atoms, _SHARES, 0.0)
        for i in range(atoms.shape[0]):
            add_row(of_atoms, _SHARES, basis[step, i].conjugate(), atoms, i)
        for group in range(energies.size):
            first = group * in_group
            for row in range(first, first + in_group):
                explained = correlations[row, chosen] * scale
                left[group] -= (explained * explained.conjugate()).real
                add_row(correlations, row, -explained, of_atoms, _SHARES)
            weight = 1 / left[group] if left[group] > SPENT * energies[group] else 0.0
            for row in range(first, first + in_group):
                _add_energies(of_atoms, _SCORES, weight, correlations, row)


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
        if score >= 0 and score * (1 - TIE) > highest:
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
