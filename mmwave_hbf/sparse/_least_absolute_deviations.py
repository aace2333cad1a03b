"""Least absolute deviations: min ‖Ax − b‖₁."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import linear_system, shaped_like
from ..admm._affine import reduced_svd
from ..admm._loop import DEFAULT_TOLERANCE, Options, solve, with_defaults
from ..admm._proximal import shrink
from ..admm._result import Result
from ..admm._scaling import ROUNDING, allowed_error, inverse_lengths


def least_absolute_deviations(a: ArrayLike, b: ArrayLike, **options: Unpack[Options]) -> Result:
    """Minimise ‖Ax − b‖₁, a fit that outliers barely move.

    Parameters
    ----------
    a : array_like
        The matrix A, (m, n).
    b : array_like
        The vector b, (m,).
    **options
        The options of ADMM; see `admm.Options`.

    Returns
    -------
    admm.Result
        The answer is its ``x``, and its ``z`` is the residual Ax − b.

    References
    ----------
    S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and
    statistical learning via the alternating direction method of multipliers", Foundations and
    Trends in Machine Learning 3(1), 2011.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> hbf.sparse.least_absolute_deviations(np.ones((3, 1)), [1, 2, 100]).x.round(4)
    array([2.])
    """
    matrix, vector = linear_system(a, b)
    units = inverse_lengths(np.linalg.norm(matrix, axis=0))
    basis, singular, right = reduced_svd(matrix * units)
    adjoint = basis.conj().T
    # Working on what least squares leaves keeps the tolerance relative to the residual.
    explained = adjoint @ vector
    remainder = vector - basis @ explained
    size = float(max(np.linalg.norm(remainder), 1e-6 * np.linalg.norm(vector))) or 1.0
    tolerance = options.get("tolerance", DEFAULT_TOLERANCE)

    def certify(iterate: Result) -> Result | None:
        # Interpolate the points that the fit touches; with no duality gap that is the optimum.
        interpolated = iterate.z == 0
        inverse = np.linalg.pinv(basis[interpolated], rcond=1e-12)
        fit = iterate.x + basis @ (inverse @ (remainder - iterate.x)[interpolated])
        dual = iterate.dual.copy()
        dual[interpolated] -= inverse.conj().T @ (adjoint @ dual)
        dual -= basis @ (adjoint @ dual)
        cost = np.abs(fit - remainder).sum()
        bound = -np.vdot(dual, remainder).real / max(np.abs(dual).max(), 1)
        noise = ROUNDING * np.abs(vector).sum()  # all that a perfect fit leaves
        if cost - bound <= allowed_error(iterate.converged, tolerance) * cost + noise:
            return replace(iterate, x=fit, z=fit - remainder, dual=dual, status="solved")
        return None

    rho = np.sqrt(len(vector)) / size
    result = solve(
        lambda v, rho: basis @ (adjoint @ v),
        lambda v, rho: shrink(v, 1 / rho),
        np.zeros_like(vector),
        c=remainder,
        costs=lambda x, z: (0.0, np.abs(x - remainder).sum()),
        floors=(size, 1.0),
        certify=certify,
        certified_only=True,
        **with_defaults(options, rho=rho, relaxation=1.6, max_iterations=200_000),
    )
    x = units * (right.conj().T @ ((explained + adjoint @ result.x) / singular))
    return replace(result, x=shaped_like(x, b))
