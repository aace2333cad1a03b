"""Singular values and polar factors of stacks of tiny matrices, by one-sided Jacobi rotations."""

import numpy as np

from .._jit import kernel, part_of_kernel
from .._types import ComplexArray

MOST_ROWS = 4  # up to here, LAPACK's time is all overhead
_MOST_SWEEPS = 30


def polar_factors(matrices: ComplexArray) -> ComplexArray:
    """Return U·Vᴴ from the SVD of each tall matrix: (n, rows, columns) -> the same shape."""
    if matrices.shape[-1] <= MOST_ROWS < len(matrices):
        rows = np.array(matrices.mT, complex, order="C")
        _orthogonalise_each(rows)  # they are now (U·Σ)ᵀ
        gains = np.vecdot(rows, rows).real
        if (gains.min(axis=1) > 1e-4 * gains.max(axis=1)).all():
            return (rows.mT * gains[:, None] ** -1.5) @ (rows.conj() @ matrices)
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right


@kernel
def _orthogonalise_each(stack: ComplexArray) -> None:
    for k in range(len(stack)):
        orthogonalise(stack[k])


@part_of_kernel
def orthogonalise(rows: ComplexArray) -> None:
    """One-sided Jacobi: rotate pairs of rows until their lengths are the singular values."""
    for _ in range(_MOST_SWEEPS):
        rotated = False
        for i in range(len(rows)):
            for j in range(i):
                first = 0.0
                second = 0.0
                cross = 0j
                for n in range(rows.shape[1]):
                    u, v = rows[i, n], rows[j, n]
                    first += u.real * u.real + u.imag * u.imag
                    second += v.real * v.real + v.imag * v.imag
                    cross += u * v.conjugate()
                # The determinant errs by the square of what is left.
                size = abs(cross)
                if size > 1e-9 * np.sqrt(first) * np.sqrt(second) + 1e-300:
                    rotated = True
                    gap = (first - second) / (2 * size)
                    tangent = np.copysign(1 / (abs(gap) + np.sqrt(1 + gap * gap)), gap)
                    cosine = 1 / np.sqrt(1 + tangent * tangent)
                    sine = cross * (cosine * tangent / size)
                    for n in range(rows.shape[1]):
                        u, v = rows[i, n], rows[j, n]
                        rows[i, n] = cosine * u + sine * v
                        rows[j, n] = cosine * v - sine.conjugate() * u
        if not rotated:
            return
