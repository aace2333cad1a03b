"""The unit-modulus quadratic program."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, hermitian_matrix
from .._errors import InputError
from .._linalg.basics import unit_phase
from .._types import Array
from ._loop import Options, solve, with_defaults
from ._result import Result


def uqp(r: ArrayLike, *, initial: ArrayLike | None = None, **options: Unpack[Options]) -> Result:
    """Minimise wᴴRw over the vectors whose entries have the modulus 1.

    The steps are x = (R + ρI)⁻¹(ρw − t), w = phase(x + t/ρ) and t = t + ρ(x − w). An indefinite R
    is first shifted by a multiple of I, which adds only a constant.

    Parameters
    ----------
    r : array_like
        Any Hermitian matrix, (n, n).
    initial : array_like, optional
        The start. By default it has the phases of the eigenvector of the least eigenvalue.
    **options
        The options of ADMM; see `Options`.

    Returns
    -------
    Result
        The set is not convex, so the optimum is a local one. ``x`` is the best point seen, and
        ``z`` the last.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> round(hbf.admm.uqp([[2, 1], [1, 2]]).objective, 4)
    2.0
    """
    matrix = hermitian_matrix("r", r)
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    shifted = eigenvalues - min(eigenvalues[0], 0)
    adjoint = eigenvectors.conj().T
    start = eigenvectors[:, 0] if initial is None else finite_array("initial", initial, ndim=1)
    if len(start) != len(matrix):
        raise InputError(f"initial has {len(start)} entries, but r has shape {matrix.shape}")

    def cost(w: Array) -> float:
        return float(np.vdot(w, matrix @ w).real)

    best = unit_phase(start)
    best_cost = cost(best)

    def project(v: Array, rho: float) -> Array:
        nonlocal best, best_cost
        w = unit_phase(v)
        if (new_cost := cost(w)) < best_cost:
            best = w
            best_cost = new_cost
        return w

    # A fixed point needs rho above each entry's multiplier, which the largest eigenvalue bounds
    # in practice; below that the iterates can cycle for ever.
    rho = 2 * float(shifted[-1]) or 1.0
    result = solve(
        lambda v, rho: eigenvectors @ (rho / (shifted + rho) * (adjoint @ v)),
        project,
        best,
        costs=lambda x, z: (cost(z), 0.0),
        floors=(0.0, rho * np.sqrt(len(matrix)) / 2),
        **with_defaults(options, rho=rho, adaptive=False, tolerance=1e-6, max_iterations=50_000),
    )
    return replace(result, x=best, objective=best_cost)
