"""Checking a covariance R of the noise, as other transmitters cause it. White noise has R = I."""

from typing import Any

import numpy as np

from .._checks import complex_matrices
from .._errors import InputError
from .._linalg.basics import hermitian
from .._types import ComplexArray, Topology

_SLACK = 1e-5  # of the largest entry; enough for single precision


def noise_stack(topology: Topology, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the axes before (Nr, Nr), for a channel of this shape. An uplink has one receiver."""
    return shape[:-4] + shape[-3:-2] if topology == "uplink" else shape[:-2]


def check_noise_shape(shape: tuple[int, ...], stack: tuple[int, ...], n_rx: int) -> None:
    own = shape[:-2]
    fits = len(own) <= len(stack) and all(
        size in (1, wanted) for size, wanted in zip(own[::-1], stack[::-1], strict=False)
    )
    if shape[-2:] != (n_rx, n_rx) or not fits:
        raise InputError(
            f"noise_covariance has shape {shape}, but this h needs {(*stack, n_rx, n_rx)}, or one "
            "matrix for all"
        )


def checked_noise(value: Any, topology: Topology, shape: tuple[int, ...]) -> ComplexArray | None:
    """Return R with every axis of `noise_stack`, for a channel (..., K, Nr, Nt) of this shape."""
    if value is None:
        return None
    covariance = complex_matrices("noise_covariance", value, "(..., K, Nr, Nr)")
    stack = noise_stack(topology, shape)
    check_noise_shape(covariance.shape, stack, shape[-2])
    if np.abs(covariance - hermitian(covariance)).max() > _SLACK * np.abs(covariance).max():
        raise InputError("noise_covariance is not Hermitian")
    values = np.linalg.eigvalsh(covariance)
    if (values[..., 0] <= 1e-13 * values[..., -1]).any():
        raise InputError(
            "noise_covariance is not positive definite. It holds the thermal noise too, so add the "
            "identity to the covariance of the interference"
        )
    return np.broadcast_to(covariance, (*stack, shape[-2], shape[-2]))
