"""log det(I + s·M·Mᴴ) and polar factors, from singular values that keep their accuracy."""

import numpy as np

from .._jit import kernel, part_of_kernel
from .._types import ComplexArray, RealArray

_MOST_ROWS = 4  # up to here, LAPACK's time is all overhead
_MOST_SWEEPS = 30


def mean_log_det(matrices: ComplexArray, scales: RealArray) -> RealArray:
    """Return the mean over k of ln det(I + s·M[k]·M[k]ᴴ), for each scale s.

    matrices (..., K, rows, columns), scales (n,) -> (..., n)
    """
    wide = matrices if matrices.shape[-2] <= matrices.shape[-1] else matrices.mT
    # On a narrow band, the kernel would never win back the time of its compilation.
    if not 0 < wide.shape[-2] <= _MOST_ROWS or wide.shape[-3] == 1:
        gains = np.linalg.svd(matrices, compute_uv=False) ** 2
        return np.log1p(scales[:, None] * gains[..., None, :]).sum(axis=-1).mean(axis=-2)
    means = np.zeros((*wide.shape[:-3], len(scales)))
    _add_log_dets(
        np.array(wide, complex, order="C").reshape(-1, *wide.shape[-3:]), scales, means.ravel()
    )
    return means


@kernel
def _add_log_dets(stacks: ComplexArray, scales: RealArray, means: RealArray) -> None:
    """`mean_log_det` for stacks (n, K, rows, columns), added to the flat ``means``."""
    n_stacks, count, n_rows, _ = stacks.shape
    for stack in range(n_stacks):
        for k in range(count):
            rows = stacks[stack, k]
            _orthogonalise(rows)
            for i in range(n_rows):
                gain = 0.0
                for value in rows[i]:
                    gain += value.real * value.real + value.imag * value.imag
                for level in range(len(scales)):
                    means[stack * len(scales) + level] += np.log1p(scales[level] * gain) / count


def polar_factors(matrices: ComplexArray) -> ComplexArray:
    """Return U·Vᴴ from the SVD of each tall matrix: (n, rows, columns) -> the same shape."""
    if matrices.shape[-1] <= _MOST_ROWS < len(matrices):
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
        _orthogonalise(stack[k])


@part_of_kernel
def _orthogonalise(rows: ComplexArray) -> None:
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
