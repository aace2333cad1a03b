"""Simultaneous orthogonal matching pursuit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, whole_number
from .._errors import InputError
from .._linalg.basics import energy, side_by_side
from .._types import Array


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
    from ._pursuit_kernel import pursue  # the other solvers need not wait for numba to load

    # Conjugating the atoms, and not the many signals, chooses the same ones.
    signals, atoms = side_by_side(groups).T, np.conjugate(dictionary, dtype=complex, order="C")
    return pursue(
        atoms, signals @ atoms, energy(signals.reshape(len(groups), 1, -1)).copy(), n_atoms
    )
