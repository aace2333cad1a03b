"""Denoising: min ½‖x − image‖² + λ·prior(x)."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, non_negative, one_of, whole_number
from .._errors import InputError
from .._types import Array, RealArray
from ..admm._loop import Operator, Options, solve, with_defaults
from ..admm._proximal import shrink, shrink_groups
from ..admm._result import Result


def denoise(
    image: ArrayLike,
    lam: float,
    *,
    prior: Literal["l1", "tv"] = "l1",
    channel_axis: int | None = None,
    **options: Unpack[Options],
) -> Result:
    """Denoise a signal or an image: minimise ½‖x − image‖² + λ·prior(x).

    Parameters
    ----------
    image : array_like
        Its values are used as given.
    lam : float
        The weight λ, in the units of the image.
    prior : {"l1", "tv"}
        "l1" gives the soft threshold, which helps only where most pixels are zero. "tv" is
        isotropic total variation, which does not smooth across the colours.
    channel_axis : int, optional
        The colour axis. By default it is the last axis of a 3-D array, if that has at most 4
        entries.
    **options
        The options of ADMM; see `admm.Options`.

    Returns
    -------
    admm.Result
        The denoised image is its ``x``.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> hbf.sparse.denoise([0.0, 0.0, 4.0, 4.0], lam=1, prior="tv").x.round(2)
    array([0.5, 0.5, 3.5, 3.5])
    """
    one_of("prior", prior, ("l1", "tv"))
    noisy = finite_array("image", image)
    lam = non_negative("lam", lam)
    if noisy.ndim == 0:
        raise InputError("image must have at least one axis")
    if prior == "l1":
        return _sparse_pixels(noisy, lam, options)
    colour = colour_axis(noisy, channel_axis)
    axes = tuple(axis for axis in range(noisy.ndim) if axis != colour)
    if not axes:
        raise InputError(f"image of shape {noisy.shape} has no axis besides its channel_axis")
    return _total_variation(noisy, lam, axes, options)


def colour_axis(image: Array, channel_axis: int | None) -> int | None:
    if channel_axis is None:
        return 2 if image.ndim == 3 and image.shape[2] <= 4 else None
    axis = whole_number("channel_axis", channel_axis, least=-image.ndim, most=image.ndim - 1)
    return axis % image.ndim


def _misfit(x: Array, noisy: Array) -> float:
    return 0.5 * float(np.linalg.norm(x - noisy)) ** 2


def _sparse_pixels(noisy: Array, lam: float, options: Options) -> Result:
    """Minimise ½‖x − noisy‖² + λ‖x‖₁, for an array of any shape."""
    floor = 1e-2 * float(np.linalg.norm(noisy))
    result = solve(
        lambda v, rho: (noisy + rho * v) / (1 + rho),
        lambda v, rho: shrink(v, lam / rho),
        np.zeros_like(noisy),
        costs=lambda x, z: (_misfit(z, noisy), lam * np.abs(z).sum()),
        floors=(floor, floor),
        **options,
    )
    return replace(result, x=result.z)


def _total_variation(noisy: Array, lam: float, axes: tuple[int, ...], options: Options) -> Result:
    """Minimise ½‖x − noisy‖² + λ·Σ ‖(Dx)[pixel]‖, with D the differences along ``axes``."""
    from scipy.fft import dctn, idctn  # slow to import, and only this prior needs it

    gradient = _forward_differences(axes)
    # The cosine transform diagonalises D^T D, so the x-step is exact for every rho.
    spectrum = np.zeros([1] * noisy.ndim)
    for axis in axes:
        n = noisy.shape[axis]
        along = 4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2
        spectrum = spectrum + along.reshape(n, *[1] * (noisy.ndim - 1 - axis))

    def smooth(v: Array, rho: float) -> Array:
        transform = dctn(noisy + rho * gradient.adjoint(v), axes=axes, overwrite_x=True)
        return idctn(transform / (1 + rho * spectrum), axes=axes, overwrite_x=True)

    edges = gradient.apply(noisy)
    floor = 1e-2 * float(np.linalg.norm(edges)) or float(np.linalg.norm(noisy))
    return solve(
        smooth,
        lambda v, rho: shrink_groups(v, _lengths(v), lam / rho),
        np.zeros_like(edges),
        a=gradient,
        costs=lambda x, z: (_misfit(x, noisy), lam * _lengths(gradient.apply(x)).sum()),
        floors=(floor, floor),
        **with_defaults(options, rho=5.0, relaxation=1.8, tolerance=3e-6),
    )


def _lengths(vectors: Array) -> RealArray:
    """Return the norms along the first axis: (axes, ...) -> (...)."""
    return np.sqrt(np.einsum("i...,i...->...", vectors.conj(), vectors).real)


def _forward_differences(axes: tuple[int, ...]) -> Operator:
    """Differences along each axis, stacked on a new first axis; zero across the far border."""
    heads = [(slice(None),) * axis + (slice(None, -1),) for axis in axes]
    tails = [(slice(None),) * axis + (slice(1, None),) for axis in axes]

    def apply(x: Array) -> Array:
        differences = np.zeros((len(axes), *x.shape), x.dtype)
        for difference, head, tail in zip(differences, heads, tails, strict=True):
            np.subtract(x[tail], x[head], out=difference[head])
        return differences

    def adjoint(differences: Array) -> Array:
        x = np.zeros_like(differences[0])
        for difference, head, tail in zip(differences, heads, tails, strict=True):
            x[head] -= difference[head]
            x[tail] += difference[head]
        return x

    return Operator(apply, adjoint)
