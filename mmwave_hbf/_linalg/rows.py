"""Products and solutions inside kernels, on `padded` matrices with few rows."""

from .._jit import part_of_kernel
from .._lanes import LANES, conjugate, load, scaled, spread, store, total, without_unrolling
from .._types import ComplexArray


@part_of_kernel
def correlate(u: ComplexArray, v: ComplexArray, product: ComplexArray) -> None:
    """product = conj(U)·Vᵀ: (m, length), (n, length) -> (m, n)."""
    without_unrolling()
    for i in range(u.shape[0]):
        for j in range(v.shape[0]):
            product[i, j] = inner(u, i, v, j)


@part_of_kernel
def autocorrelate(u: ComplexArray, gram: ComplexArray) -> None:
    """gram = conj(U)·Uᵀ: (n, length) -> (n, n)."""
    without_unrolling()
    for i in range(u.shape[0]):
        for j in range(i + 1):
            gram[i, j] = product = inner(u, i, u, j)
            gram[j, i] = product.conjugate()


@part_of_kernel
def inner(u: ComplexArray, i: int, v: ComplexArray, j: int) -> complex:
    """Return Σ_n conj(U[i, n])·V[j, n]."""
    sums = spread(0.0)
    for n in range(0, u.shape[1], LANES):
        sums += conjugate(load(u, i, n)) * load(v, j, n)
    return total(sums)


@part_of_kernel
def add_row(target: ComplexArray, i: int, factor: complex, source: ComplexArray, j: int) -> None:
    """target[i] += factor·source[j]."""
    for n in range(0, target.shape[1], LANES):
        store(target, i, n, load(target, i, n) + factor * load(source, j, n))


@part_of_kernel
def scale_row(target: ComplexArray, i: int, factor: float) -> None:
    """target[i] *= factor."""
    for n in range(0, target.shape[1], LANES):
        store(target, i, n, scaled(factor, load(target, i, n)))


@part_of_kernel
def solve(gram: ComplexArray, shift: float, right: ComplexArray) -> None:
    """Overwrite R with (G + shift·I)⁻¹·R by Gauss–Jordan elimination, which also spoils G.

    gram = G (n, n) is positive semidefinite, and right = R is (n, any).
    """
    without_unrolling()
    for pivot in range(gram.shape[0]):
        scale = 1 / (gram[pivot, pivot].real + shift)
        scale_row(gram, pivot, scale)
        scale_row(right, pivot, scale)
        for i in range(gram.shape[0]):
            if i != pivot:
                factor = -gram[i, pivot]
                add_row(gram, i, factor, gram, pivot)
                add_row(right, i, factor, right, pivot)
