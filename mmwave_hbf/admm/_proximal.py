"""Norms and their proximal operators."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array
from .._errors import InputError
from .._types import Array, RealArray


def norm(x: ArrayLike, order: float = 2) -> float:
    """Return a norm over all entries of an array.

    Parameters
    ----------
    x : array_like
        Real or complex, of any shape.
    order : {0, 1, 2, numpy.inf}
        0 counts the entries that are not zero.

    Returns
    -------
    float
        The norm.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> hbf.admm.norm([3, 0, -4], 1)
    7.0
    """
    if order not in (0, 1, 2, np.inf):
        raise InputError(f"order is {order!r}, but it must be 0, 1, 2 or numpy.inf")
    return float(np.linalg.norm(finite_array("x", x).ravel(), order))


def soft_threshold(x: ArrayLike, threshold: ArrayLike, *, weights: ArrayLike = 1.0) -> Array:
    """Shrink the modulus of each entry, and keep its sign or phase.

    Parameters
    ----------
    x : array_like
        Real or complex, of any shape.
    threshold, weights : array_like
        Each modulus shrinks by their product. Both broadcast to the shape of ``x``.

    Returns
    -------
    numpy.ndarray
        The minimiser z of ½‖z − x‖² + Σ threshold·weight·abs(z).

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> hbf.admm.soft_threshold([3, 0.5, -2], 1)
    array([ 2.,  0., -1.])
    """
    values = finite_array("x", x)
    amount = np.ones(())
    for name, given in (("threshold", threshold), ("weights", weights)):
        factor = finite_array(name, given, real=True)
        if (factor < 0).any():
            raise InputError(f"{name} must not be negative, but holds {factor.min()}")
        try:
            amount = amount * np.broadcast_to(factor, values.shape)
        except ValueError:
            raise InputError(
                f"{name} has shape {factor.shape}, which does not fit x of shape {values.shape}"
            ) from None
    return shrink(values, amount)


def shrink(values: Array, amount: float | RealArray) -> Array:
    """Return x·max(1 − amount/|x|, 0) for each entry: `soft_threshold` behind its checks."""
    if values.dtype.kind == "c":
        return shrink_groups(values, np.abs(values), amount)
    return values - np.clip(values, -amount, amount)


def shrink_groups(values: Array, lengths: RealArray, amount: float | RealArray) -> Array:
    """Return x·max(1 − amount/length, 0), which shortens vectors and keeps their directions."""
    return values * (np.maximum(lengths - amount, 0) / np.maximum(lengths, 1e-300))


def row_lengths(values: Array) -> RealArray:
    """Return the modulus of each entry of a vector, or the length of each row of a matrix."""
    return np.abs(values) if values.ndim == 1 else np.sqrt(np.vecdot(values, values).real)


def shrink_rows(values: Array, amounts: RealArray) -> Array:
    """Apply `shrink_groups` to each row of (n,) or (n, m), with amounts (n,)."""
    if values.ndim == 1:
        return shrink(values, amounts)
    return shrink_groups(values.T, row_lengths(values), amounts).T
