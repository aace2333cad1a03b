"""log det(I + s·M·Mᴴ), from singular values that keep their accuracy."""

import numpy as np

from .._jit import kernel
from .._types import ComplexArray, RealArray
from .jacobi import MOST_ROWS, orthogonalise


def mean_log_det(matrices: ComplexArray, scales: RealArray) -> RealArray:
    """Return the mean over k of ln det(I + s·M[k]·M[k]ᴴ), for each scale s.

    matrices (..., K, rows, columns), scales (n,) -> (..., n)
    """
    wide = matrices if matrices.shape[-2] <= matrices.shape[-1] else matrices.mT
    # On a narrow band, the kernel would never win back the time of its compilation.
    if not 0 < wide.shape[-2] <= MOST_ROWS or wide.shape[-3] == 1:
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
            orthogonalise(rows)
            for i in range(n_rows):
                gain = 0.0
                for value in rows[i]:
                    gain += value.real * value.real + value.imag * value.imag
                for level in range(len(scales)):
                    means[stack * len(scales) + level] += np.log1p(scales[level] * gain) / count
