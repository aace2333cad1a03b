"""Simultaneous orthogonal matching pursuit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, whole_number
from .._errors import InputError
from .._linalg.basics import side_by_side
from .._types import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Pursuit:
    """What `simultaneous_omp` returns.

    Parameters
    ----------
    support : numpy.ndarray
        The chosen atoms, in the order of their choice.
    coefficients : numpy.ndarray
        Shaped like the signals, with one row for each chosen atom.
    residual : float
        ‖signals − dictionary[:, support] @ coefficients‖.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> pursuit = hbf.sparse.simultaneous_omp(np.eye(4), [0, 3, 0, 1], n_atoms=2)
    >>> pursuit.support, pursuit.coefficients
    (array([1, 3]), array([3., 1.]))
    """

    support: Array
    coefficients: Array
    residual: float


def simultaneous_omp(dictionary: ArrayLike, signals: ArrayLike, n_atoms: int) -> Pursuit:
    """Choose a few columns of a dictionary that all the signals share.

    Each step takes the atom that holds most of the residual's energy, and then fits again by least
    squares.

    Parameters
    ----------
    dictionary : array_like
        The atoms, (n, atoms). Their own lengths do not count.
    signals : array_like
        (n,), (n, m) or (groups, n, m). After each step every group's residual is normalised, so
        that all groups count equally.
    n_atoms : int
        How many atoms to choose.

    Returns
    -------
    Pursuit
        The chosen atoms and their coefficients.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> pursuit = hbf.sparse.simultaneous_omp(np.eye(4), [0, 3, 0, 1], n_atoms=2)
    >>> pursuit.support, pursuit.coefficients
    (array([1, 3]), array([3., 1.]))
    """
    atoms = finite_array("dictionary", dictionary, ndim=2)
    given = finite_array("signals", signals)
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
    return _kernel()(dictionary, side_by_side(groups).T, len(groups), n_atoms)


@cache
def _kernel() -> Callable[..., Array]:
    from ._pursuit_kernel import pursue  # the other solvers need not wait for numba to load

    return pursue
