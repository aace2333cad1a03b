"""The leading singular triplets of a stack of matrices."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import zherk
from scipy.linalg.lapack import zheevr

from .._types import BoolArray, ComplexArray, RealArray
from .basics import canonical_phases, generic_columns, hermitian
from .eigen_kernel import GROUP, leading_eigenpairs
from .gram_schmidt import orthonormal_basis

# Outside these sizes the kernel's group is mostly empty, or no longer fits in the cache.
_FEWEST_MATRICES = 8
_LARGEST_SIDE = 128
_TOLERANCE = 1e-10
_CACHED_ENTRIES = 16_000
_MOST_ENTRIES_FOR_ONE_CALL = 2048  # of a matrix; beyond, a call for each is the faster
_SHORTEST_SIDE = 8  # below it, one SVD is as fast as one eigenproblem
_WEAKEST_SHARE = 1e-4  # of the largest eigenvalue; the error grows with its inverse


class Triplets(NamedTuple):
    left: ComplexArray  # (n, rows, count)
    singular: RealArray  # (n, count), falling
    right: ComplexArray  # (n, columns, count)


def leading_svd(matrices: ComplexArray, count: int) -> Triplets:
    """Return the ``count`` leading triplets of each matrix of a stack (n, rows, columns).

    M ≈ left·diag(singular)·rightᴴ; `Triplets` gives the shapes.
    """
    n_matrices, rows, columns = matrices.shape
    if rows > columns:
        right, singular, left = leading_svd(matrices.swapaxes(1, 2), count)
        return Triplets(left.conj(), singular, right.conj())
    if n_matrices == 1 and rows >= _SHORTEST_SIDE and (found := _of_one(matrices[0], count)):
        return found
    result = Triplets(
        np.empty((n_matrices, count, rows), complex).mT,
        np.empty((n_matrices, count)),
        np.empty((n_matrices, count, columns), complex).mT,
    )
    # Small matrices take several of the kernel's groups at once, since NumPy's overhead dominates.
    step = GROUP * max(_CACHED_ENTRIES // (GROUP * rows * columns), 1)
    for start in range(0, n_matrices, step):
        group = np.ascontiguousarray(matrices[start : start + step], complex)
        out = Triplets._make(part[start : start + step] for part in result)
        redo = np.ones(len(group), bool)
        if len(group) >= _FEWEST_MATRICES and rows <= _LARGEST_SIDE:
            redo = ~_through_gram(group, out)
        if redo.any():
            out.left[redo], out.singular[redo], out.right[redo] = _through_svd(group[redo], count)
    return result


def gram_of_rows(rows: ComplexArray) -> ComplexArray:
    """Return Rᴴ·R, with half the work of a general product: (n, size) -> (size, size)."""
    gram = np.ascontiguousarray(zherk(1.0, rows.T).T)
    upper = hermitian(gram)
    np.fill_diagonal(upper, 0)
    gram += upper
    return gram


def _of_one(matrix: ComplexArray, count: int) -> Triplets | None:
    """Take the leading eigenvectors of one M M^H, unless that would be inaccurate."""
    size = len(matrix)
    gram = zherk(1.0, matrix.T, trans=2)  # the conjugate of M M^H
    values, vectors, found, _, failed = zheevr(gram, range="I", il=size - count + 1, iu=size)
    if failed or found != count or not 1e-200 < _WEAKEST_SHARE * values[count - 1] < values[0]:
        return None
    singular = np.sqrt(values[count - 1 :: -1])
    left = vectors[:, ::-1].conj()
    left *= canonical_phases(left)
    right = matrix.T @ (left.conj() / singular)
    return Triplets(np.ascontiguousarray(left)[None], singular[None], right.conj()[None])


def _through_gram(matrices: ComplexArray, out: Triplets) -> BoolArray:
    """Fill ``out`` from the eigenvectors of M M^H, and return which results are accurate."""
    singular = out.singular
    right = out.right.mT
    left = np.empty(out.left.shape, complex)
    with np.errstate(all="ignore"):
        gram = _gram(matrices)
        for start in range(0, len(gram), GROUP):
            own = slice(start, start + GROUP)
            leading_eigenpairs(gram[own], singular[own], left[own])
        np.sqrt(singular, out=singular)
        out.left[...] = left = left * canonical_phases(left)
        # Small real products run twice as fast as complex ones. These are Re(U)ᵀM and Im(U)ᵀM.
        scaled = left * (1 / singular)[:, None, :]
        parts = (scaled.view(float).mT @ matrices.view(float)).view(complex)
        np.subtract(parts[:, 0::2], 1j * parts[:, 1::2], out=right)
        np.conjugate(right, out=right)
        # The Gram matrix squares the condition number, and repeated values repeat a vector.
        # Both show as lost orthonormality.
        return _is_orthonormal(left) & _is_orthonormal(out.right)


def _gram(matrices: ComplexArray) -> ComplexArray:
    """Return M M^H, of which only the lower triangle is sure to be filled."""
    n_matrices, rows, columns = matrices.shape
    gram = np.zeros((n_matrices, rows, rows), complex)
    if rows * columns > _MOST_ENTRIES_FOR_ONE_CALL:
        for matrix, out in zip(matrices, gram, strict=True):
            zherk(1.0, matrix.T, c=out.T, trans=2, overwrite_c=True)
        return gram
    # One real product gives the sum of the symmetric real part and the skew imaginary part.
    both = np.empty((n_matrices, rows, rows))
    step = max(1, _CACHED_ENTRIES // (rows * columns))
    for start in range(0, n_matrices, step):
        part = matrices[start : start + step]
        turned = (part * (0.5 + 0.5j)).view(float)
        np.matmul(part.view(float), turned.mT, out=both[start : start + step])
    np.add(both, both.mT, out=gram.real)
    np.subtract(both, both.mT, out=gram.imag)
    return gram


def _is_orthonormal(vectors: ComplexArray) -> BoolArray:
    """Return whether VᴴV = I: (n, rows, count) -> (n,)."""
    defect = hermitian(vectors) @ vectors - np.eye(vectors.shape[-1])
    return np.abs(defect).max(axis=(1, 2)) < _TOLERANCE


def _through_svd(matrices: ComplexArray, count: int) -> Triplets:
    """`leading_svd` by LAPACK, for matrices (n, rows, columns) with rows ≤ columns."""
    right, singular, left = np.linalg.svd(hermitian(matrices), full_matrices=False)
    left = hermitian(left[:, :count])
    singular = singular[:, :count]
    right = right[..., :count]
    phases = canonical_phases(left)
    left = left * phases
    right = right * phases
    null = (singular <= 1e-13 * singular[:, :1])[:, None, :]
    if null.any():
        # LAPACK fills the null space from rounding noise; a fixed choice keeps designs repeatable.
        left, right = (
            orthonormal_basis(np.where(null, generic_columns(side.shape[1], count), side))
            for side in (left, right)
        )
    return Triplets(left, singular, right)
