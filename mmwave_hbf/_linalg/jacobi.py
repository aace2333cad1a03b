"""Singular values and polar factors of stacks of tiny matrices, by one-sided Jacobi rotations.

LAPACK's time is all overhead at these sizes. Here the matrices lie along the innermost loop, with
real and imaginary parts apart, so that it vectorises. No digit depends on which come together.
"""

import math

import numpy as np

from .._jit import kernel, part_of_kernel
from .._types import ComplexArray, RealArray

_MOST_ROWS = 4
_MOST_SWEEPS = 30
_GROUP = 64  # matrices, which then stay in the cache


def squared_singular_values(matrices: ComplexArray) -> RealArray:
    """Return them in any order: (..., K, rows, columns) -> (..., K, min(rows, columns))."""
    wide = matrices if matrices.shape[-2] <= matrices.shape[-1] else matrices.mT
    # On a narrow band, the kernel would never win back the time of its compilation.
    if not 0 < wide.shape[-2] <= _MOST_ROWS or wide.shape[-3] == 1:
        return np.linalg.svd(matrices, compute_uv=False) ** 2
    rows = _with_orthogonal_rows(wide)
    return np.vecdot(rows, rows).real


def polar_factors(matrices: ComplexArray) -> ComplexArray:
    """Return U·Vᴴ from the SVD of each tall matrix: (n, rows, columns) -> the same shape."""
    if matrices.shape[-1] <= _MOST_ROWS < len(matrices):
        rows = _with_orthogonal_rows(matrices.mT)  # they are (U·Σ)ᵀ
        gains = np.vecdot(rows, rows).real
        if (gains.min(axis=1) > 1e-4 * gains.max(axis=1)).all():
            return (rows.mT * gains[:, None] ** -1.5) @ (rows.conj() @ matrices)
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right


def _with_orthogonal_rows(matrices: ComplexArray) -> ComplexArray:
    """Return Uᴴ·M, whose rows have the singular values as their lengths."""
    result = np.array(matrices, complex, order="C")
    *_, n_rows, length = result.shape
    parts = result.view(float).reshape(-1, n_rows, 2 * length)
    work = np.empty((n_rows, 2 * length, _GROUP))
    sums = np.empty((4, _GROUP))
    for start in range(0, len(parts), _GROUP):
        own = parts[start : start + _GROUP]
        work[..., : len(own)] = own.transpose(1, 2, 0)
        _orthogonalise(work, len(own), sums)
        own[...] = work[..., : len(own)].transpose(2, 0, 1)
    return result


@kernel
def _orthogonalise(rows: RealArray, count: int, sums: RealArray) -> None:
    """Rotate pairs of rows (rows, 2·length, matrices), in the first ``count`` matrices."""
    for _ in range(_MOST_SWEEPS):
        n_rotated = 0
        for i in range(len(rows)):
            for j in range(i):
                n_rotated += _rotate(rows, i, j, count, sums)
        if not n_rotated:
            return


@part_of_kernel
def _rotate(rows: RealArray, i: int, j: int, count: int, sums: RealArray) -> int:
    """Make the rows u and v orthogonal, and return in how many matrices they were not."""
    for m in range(count):
        sums[0, m] = sums[1, m] = sums[2, m] = sums[3, m] = 0.0
    for n in range(0, rows.shape[1], 2):
        for m in range(count):
            ur, ui, vr, vi = rows[i, n, m], rows[i, n + 1, m], rows[j, n, m], rows[j, n + 1, m]
            sums[0, m] += ur * ur + ui * ui
            sums[1, m] += vr * vr + vi * vi
            sums[2, m] += ur * vr + ui * vi
            sums[3, m] += ui * vr - ur * vi
    n_rotated = 0
    for m in range(count):
        scale = 1 / (math.sqrt(sums[0, m]) * math.sqrt(sums[1, m]) + 1e-290)
        re, im = sums[2, m] * scale, sums[3, m] * scale
        size = math.sqrt(re * re + im * im)
        is_open = size > 1e-9  # the determinant errs by the square of what is left
        gap = (sums[0, m] - sums[1, m]) * scale / (2 * size)
        tangent = math.copysign(1 / (abs(gap) + math.sqrt(1 + gap * gap)), gap)
        cosine = 1 / math.sqrt(1 + tangent * tangent)
        sine = cosine * tangent / size if is_open else 0.0
        sums[0, m], sums[2, m], sums[3, m] = cosine if is_open else 1.0, sine * re, sine * im
        n_rotated += is_open
    for n in range(0, rows.shape[1] if n_rotated else 0, 2):
        for m in range(count):
            c, sr, si = sums[0, m], sums[2, m], sums[3, m]
            ur, ui, vr, vi = rows[i, n, m], rows[i, n + 1, m], rows[j, n, m], rows[j, n + 1, m]
            rows[i, n, m] = c * ur + (sr * vr - si * vi)
            rows[i, n + 1, m] = c * ui + (sr * vi + si * vr)
            rows[j, n, m] = c * vr - (sr * ur + si * ui)
            rows[j, n + 1, m] = c * vi - (sr * ui - si * ur)
    return n_rotated
