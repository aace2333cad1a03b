"""Checks of arguments, made once at the public edge."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from ._errors import InputError, unknown
from ._types import Array, ComplexArray


def to_numpy(name: str, value: Any) -> Array:
    """Return a numeric array for an array, a nested list or a CPU torch tensor.

    A SciPy sparse matrix is made dense, and a `Beamformer` stands for its matrix.
    """
    if hasattr(value, "toarray"):
        value = value.toarray()
    elif hasattr(value, "analog"):
        value = value.matrix
    elif hasattr(value, "precoder"):
        raise InputError(f"{name} is a whole Link; give its precoder or its combiner")
    elif hasattr(value, "resolve_conj"):  # a torch tensor, recognised without importing torch
        if value.device.type != "cpu":
            raise InputError(f"{name} is on {value.device}; move it with .cpu()")
        value = value.detach().resolve_conj().resolve_neg().numpy()
    if hasattr(value, "mask") and np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill or remove them")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, but its type is {array.dtype}")
    return array


def require_finite(name: str, array: Array) -> None:
    # One BLAS pass settles the usual case.
    if math.isfinite(np.vdot(array, array).real):
        return
    bad = ~np.isfinite(array)
    if bad.any():
        first = tuple(int(index) for index in np.unravel_index(bad.argmax(), bad.shape))
        raise InputError(
            f"{name} holds NaN or infinite entries: {bad.sum()} of {bad.size}, "
            f"the first at index {first}"
        )


def finite_array(name: str, value: Any, *, ndim: int | None = None, real: bool = False) -> Array:
    """Return ``value`` as a finite float64 or complex128 array."""
    array = to_numpy(name, value)
    if ndim == 1 and array.ndim == 2 and 1 in array.shape:  # a column or a row, as in MATLAB
        array = array.ravel()
    if ndim is not None and array.ndim != ndim:
        raise InputError(f"{name} must be {ndim}-D, but its shape is {array.shape}")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}")
    if real and array.dtype.kind == "c":
        raise InputError(f"{name} must be real, but it is complex")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    require_finite(name, array)
    return array


def complex_matrices(name: str, value: Any, axes: str) -> ComplexArray:
    """Return ``value`` as a finite, contiguous complex128 matrix or stack of matrices."""
    array = finite_array(name, value)
    if array.ndim < 2:
        raise InputError(f"{name} must have shape {axes}, but its shape is {array.shape}")
    return np.ascontiguousarray(array, dtype=complex)


def linear_system(a: Any, b: Any, names: tuple[str, str] = ("a", "b")) -> tuple[Array, Array]:
    """Return a matrix and a right-hand side that fit each other, in one dtype."""
    matrix = finite_array(names[0], a, ndim=2)
    vector = finite_array(names[1], b, ndim=1)
    if len(matrix) != len(vector):
        raise InputError(
            f"{names[0]} has shape {matrix.shape} but {names[1]} has shape {vector.shape}; "
            f"{names[1]} needs one entry for each row of {names[0]}"
        )
    dtype = np.result_type(matrix, vector)
    return matrix.astype(dtype, copy=False), vector.astype(dtype, copy=False)


def shaped_like(x: Array, b: Any) -> Array:
    """Return a solution as a column if ``b`` was one, so that A x − b has the shape of b."""
    return x[:, None] if x.ndim == 1 and np.shape(b)[1:] == (1,) else x


def whole_number(name: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    # Naming the built-in type first spares the usual case the slow abstract check.
    is_whole = isinstance(value, (int, numbers.Integral)) and not isinstance(value, bool)
    if not is_whole or value < least or (most is not None and value > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} is {value!r}, but it must be a whole number {span}")
    return int(value)


def finite_number(name: str, value: Any) -> float:
    if not isinstance(value, (float, numbers.Real)):
        array = to_numpy(name, value)
        if array.ndim or array.dtype.kind == "c":
            raise InputError(f"{name} is {value!r}, but it must be one real number")
        value = array.item()
    if not math.isfinite(value):
        raise InputError(f"{name} is {value}, but it must be finite")
    return float(value)


def positive(name: str, value: Any) -> float:
    if (number := finite_number(name, value)) <= 0:
        raise InputError(f"{name} is {value}, but it must be positive")
    return number


def non_negative(name: str, value: Any) -> float:
    if (number := finite_number(name, value)) < 0:
        raise InputError(f"{name} is {value}, but it must not be negative")
    return number


def one_of(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(unknown(name, value, choices))


def hermitian_matrix(name: str, value: Any) -> Array:
    matrix = finite_array(name, value, ndim=2)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be square, but its shape is {matrix.shape}")
    asymmetry = np.abs(matrix - matrix.conj().T).max()
    if asymmetry > 1e-6 * np.abs(matrix).max():
        raise InputError(f"{name} must be Hermitian, but differs from its adjoint by {asymmetry:g}")
    return (matrix + matrix.conj().T) / 2
