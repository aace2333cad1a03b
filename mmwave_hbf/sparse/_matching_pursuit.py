"""Simultaneous orthogonal matching pursuit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, whole_number
from .._errors import InputError
from .._linalg.basics import hermitian, side_by_side
from .._types import Array, RealArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Pursuit:
    support: Array  # the chosen atoms, in the order of choice
    coefficients: Array  # shaped like the signals, with one row for each chosen atom
    residual: float  # ‖signals − dictionary[:, support] @ coefficients‖


def simultaneous_omp(dictionary: ArrayLike, signals: ArrayLike, n_atoms: int) -> Pursuit:
    """Choose ``n_atoms`` columns of ``dictionary`` that all the signals share.

    Each step takes the atom that holds most of the residual's energy, then refits by least
    squares. The atoms' own lengths do not count.

    Parameters
    ----------
    dictionary : (n, atoms)
    signals : (n,), (n, m), or (groups, n, m); after each step every group's residual is
        renormalised, so that all groups have an equal vote
    """
    atoms, given = finite_array("dictionary", dictionary, ndim=2), finite_array("signals", signals)
    columns = given[:, None] if given.ndim == 1 else given
    if columns.ndim not in (2, 3) or columns.shape[-2] != len(atoms):
        raise InputError(
            f"signals has shape {given.shape}, but the dictionary has {len(atoms)} rows; "
            "signals must be (rows,), (rows, m) or (groups, rows, m)"
        )
    n_atoms = whole_number("n_atoms", n_atoms, most=atoms.shape[1])
    support = select_atoms(atoms, columns.reshape(-1, *columns.shape[-2:]), n_atoms)
    chosen = atoms[:, support]
    coefficients = np.linalg.pinv(chosen) @ given
    residual = float(np.linalg.norm(given - chosen @ coefficients))
    return Pursuit(support=support, coefficients=coefficients, residual=residual)


def select_atoms(dictionary: Array, groups: Array, n_atoms: int) -> Array:
    """Return the support that `simultaneous_omp` chooses for signals (groups, n, m)."""
    lengths = np.linalg.norm(dictionary, axis=0)
    atoms = dictionary / np.where(lengths > 0, lengths, 1)
    signals = side_by_side(groups)
    # The residual is never formed: each new direction is taken out of its correlations.
    correlations = hermitian(signals) @ atoms
    basis = np.zeros((len(atoms), 0), atoms.dtype)
    total = _group_energy(hermitian(signals), len(groups)).sum(axis=1)
    remaining, weights = total, np.ones(len(groups))
    support: list[int] = []
    for _ in range(n_atoms):
        scores = weights @ _group_energy(correlations, len(groups))
        scores[support] = -1
        # Symmetric atoms tie; taking the first keeps rounding from deciding.
        support.append(int(np.argmax(scores >= scores.max() * (1 - 1e-10))))
        direction = atoms[:, support[-1]]
        for _ in range(2):
            direction = direction - basis @ (hermitian(basis) @ direction)
        if (length := np.linalg.norm(direction)) < 1e-10:
            continue
        basis = np.column_stack([basis, direction / length])
        row = basis[:, -1].conj()
        explained = (row @ signals).conj()[:, None]
        correlations -= explained * (row @ atoms)
        remaining = remaining - _group_energy(explained, len(groups))[:, 0]
        weights = np.divide(1, remaining, out=0 * total, where=remaining > 1e-14 * total)
    return np.array(support)


def _group_energy(rows: Array, n_groups: int) -> RealArray:
    """Sum |entry|² over the rows of each group."""
    grouped = rows.reshape(n_groups, -1, rows.shape[1])
    return np.vecdot(grouped.mT, grouped.mT).real
