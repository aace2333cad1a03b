"""The leading eigenpairs of many small Hermitian matrices at once.

LAPACK spends its time on call overhead at these sizes. Here the textbook steps (Householder
reduction, bisection, twisted factorisation) run on a group of matrices together, with the matrix
index `m` on the innermost loop and real and imaginary parts apart, so every loop vectorises.
Repeated eigenvalues give repeated vectors: the caller checks the result.
"""

import numpy as np

from .._jit import kernel, part_of_kernel
from .._types import ComplexArray, RealArray

GROUP = 32
TINY = 1e-100
BISECTIONS = 53


@part_of_kernel
def make_reflector(re: RealArray, im: RealArray, step: int, off_diagonal: ComplexArray) -> None:
    """Overwrite column ``step``, below the diagonal, with v such that I − v v^H clears it."""
    size, top = len(re), step + 1
    scale = np.zeros(GROUP)
    for i in range(top, size):
        for m in range(GROUP):
            scale[m] += re[i, step, m] ** 2 + im[i, step, m] ** 2
    for m in range(GROUP):
        norm = np.sqrt(scale[m])
        first = complex(re[top, step, m], im[top, step, m])
        modulus = np.sqrt(first.real**2 + first.imag**2)
        shift = first * (norm / modulus) if modulus > TINY else complex(norm)
        off_diagonal[step, m] = -shift
        re[top, step, m] += shift.real
        im[top, step, m] += shift.imag
        scale[m] = 1 / np.sqrt(norm * (norm + modulus)) if norm > TINY else 0.0
    for i in range(top, size):
        for m in range(GROUP):
            re[i, step, m] *= scale[m]
            im[i, step, m] *= scale[m]


@part_of_kernel
def reflect_both_sides(re: RealArray, im: RealArray, step: int) -> None:
    """A ← A − v p^H − p v^H on the trailing lower triangle, with p = A v − (v^H A v / 2) v."""
    size, top = len(re), step + 1
    v, p = np.empty((size, 2, GROUP)), np.zeros((size, 2, GROUP))
    for i in range(top, size):
        for m in range(GROUP):
            v[i, 0, m], v[i, 1, m] = re[i, step, m], im[i, step, m]
    for i in range(top, size):
        for j in range(top, i + 1):
            for m in range(GROUP):
                p[i, 0, m] += re[i, j, m] * v[j, 0, m] - im[i, j, m] * v[j, 1, m]
                p[i, 1, m] += re[i, j, m] * v[j, 1, m] + im[i, j, m] * v[j, 0, m]
        for j in range(top, i):
            for m in range(GROUP):
                p[j, 0, m] += re[i, j, m] * v[i, 0, m] + im[i, j, m] * v[i, 1, m]
                p[j, 1, m] += re[i, j, m] * v[i, 1, m] - im[i, j, m] * v[i, 0, m]
    half = np.zeros(GROUP)
    for i in range(top, size):
        for m in range(GROUP):
            half[m] += 0.5 * (v[i, 0, m] * p[i, 0, m] + v[i, 1, m] * p[i, 1, m])
    for i in range(top, size):
        for m in range(GROUP):
            p[i, 0, m] -= half[m] * v[i, 0, m]
            p[i, 1, m] -= half[m] * v[i, 1, m]
        for j in range(top, i + 1):
            for m in range(GROUP):
                vr, vi, pr, pi = v[i, 0, m], v[i, 1, m], p[i, 0, m], p[i, 1, m]
                wr, wi, qr, qi = v[j, 0, m], v[j, 1, m], p[j, 0, m], p[j, 1, m]
                re[i, j, m] -= vr * qr + vi * qi + pr * wr + pi * wi
                im[i, j, m] -= vi * qr - vr * qi + pi * wr - pr * wi


@part_of_kernel
def bisect(re: RealArray, coupling: RealArray, rank: int) -> RealArray:
    """Return the eigenvalue with ``rank`` others above it; all of them lie in [0, 1]."""
    value, pivot, above = np.zeros(GROUP), np.empty(GROUP), np.empty(GROUP)
    width = 1.0 + 1e-9
    for _ in range(BISECTIONS):
        width /= 2
        for m in range(GROUP):
            pivot[m], above[m] = 1.0, 0.0
        for i in range(len(re)):
            for m in range(GROUP):
                pivot[m] = re[i, i, m] - (value[m] + width) - coupling[i, m] / pivot[m]
                above[m] += 1.0 if pivot[m] > 0 else 0.0
        for m in range(GROUP):
            value[m] += width if above[m] > rank else 0.0
    return value


@part_of_kernel
def tridiagonal_vector(
    re: RealArray, off_diagonal: ComplexArray, coupling: RealArray, value: RealArray
) -> RealArray:
    """Solve (T − λ) x = 0 outwards from the row where the two factorisations agree best."""
    size = len(re)
    down, up = np.ones((size + 1, GROUP)), np.ones((size + 1, GROUP))
    for i in range(size):
        j = size - 1 - i
        for m in range(GROUP):
            down[i + 1, m] = re[i, i, m] - value[m] - coupling[i, m] / down[i, m] + TINY
            up[j, m] = re[j, j, m] - value[m] - coupling[j + 1, m] / up[j + 1, m] + TINY
    vector, x = np.empty((size, 2, GROUP)), np.empty(size, np.complex128)
    for m in range(GROUP):
        twist, least = 0, np.inf
        for i in range(size):
            mismatch = abs(down[i + 1, m] + up[i, m] - re[i, i, m] + value[m])
            if mismatch < least:
                twist, least = i, mismatch
        x[twist] = 1
        for i in range(twist - 1, -1, -1):
            x[i] = off_diagonal[i, m].conjugate() * x[i + 1] * (-1 / down[i + 1, m])
        for i in range(twist + 1, size):
            x[i] = off_diagonal[i - 1, m] * x[i - 1] * (-1 / up[i, m])
        norm = 0.0
        for i in range(size):
            norm += x[i].real ** 2 + x[i].imag ** 2
        scale = 1 / np.sqrt(norm)
        for i in range(size):
            vector[i, 0, m], vector[i, 1, m] = x[i].real * scale, x[i].imag * scale
    return vector


@part_of_kernel
def undo_reflections(re: RealArray, im: RealArray, x: RealArray) -> None:
    """Turn an eigenvector x (size, 2, GROUP) of the tridiagonal matrix into one of the original."""
    size = len(re)
    for step in range(size - 2, -1, -1):
        dot = np.zeros((2, GROUP))
        for i in range(step + 1, size):
            for m in range(GROUP):
                dot[0, m] += re[i, step, m] * x[i, 0, m] + im[i, step, m] * x[i, 1, m]
                dot[1, m] += re[i, step, m] * x[i, 1, m] - im[i, step, m] * x[i, 0, m]
        for i in range(step + 1, size):
            for m in range(GROUP):
                x[i, 0, m] -= re[i, step, m] * dot[0, m] - im[i, step, m] * dot[1, m]
                x[i, 1, m] -= re[i, step, m] * dot[1, m] + im[i, step, m] * dot[0, m]


@part_of_kernel
def load_group(matrices: ComplexArray, re: RealArray, im: RealArray) -> RealArray:
    """Copy the lower triangles in, scaled to trace 1, and return the traces."""
    size, traces = len(re), np.zeros(GROUP)
    for m in range(len(matrices)):
        for i in range(size):
            traces[m] += matrices[m, i, i].real
    for i in range(size):
        for m in range(len(matrices)):
            scale = 1 / traces[m]
            for j in range(i + 1):
                re[i, j, m] = matrices[m, i, j].real * scale
                im[i, j, m] = matrices[m, i, j].imag * scale
    return traces


@kernel
def leading_eigenpairs(matrices: ComplexArray, values: RealArray, vectors: ComplexArray) -> None:
    """Fill ``values`` (n, count) and ``vectors`` (n, size, count), largest first, for n ≤ GROUP.

    ``matrices`` (n, size, size) are positive semidefinite; only their lower triangles are read.
    """
    n_matrices, size, count = vectors.shape
    re, im = np.zeros((size, size, GROUP)), np.zeros((size, size, GROUP))
    traces = load_group(matrices, re, im)
    off_diagonal = np.empty((size, GROUP), np.complex128)
    coupling = np.zeros((size + 1, GROUP))  # row i: the squared link between rows i − 1 and i
    for step in range(size - 1):
        make_reflector(re, im, step, off_diagonal)
        reflect_both_sides(re, im, step)
        for m in range(GROUP):
            link = off_diagonal[step, m]
            coupling[step + 1, m] = link.real**2 + link.imag**2
    for rank in range(count):
        value = bisect(re, coupling, rank)
        vector = tridiagonal_vector(re, off_diagonal, coupling, value)
        undo_reflections(re, im, vector)
        for m in range(n_matrices):
            values[m, rank] = value[m] * traces[m]
            for i in range(size):
                vectors[m, i, rank] = complex(vector[i, 0, m], vector[i, 1, m])
