"""Keeping (AᴴMA)⁻¹ up to date while single entries of A change, inside compiled kernels.

A step in entry (i, j) changes AᴴMA by rank two. With y = (MA)[i] and z = y·(AᴴMA)⁻¹, its
determinant grows by |1 + conj(step)·z_j|² + |step|²·[(AᴴMA)⁻¹]_jj·schur, for schur = M_ii − z·yᴴ.
The inverse is `padded`, and so are y and z, which have one row.
"""

from .._jit import part_of_kernel
from .._lanes import LANES, conjugate, load, spread, store, total
from .._types import ComplexArray


@part_of_kernel
def determinant_ratio(
    inverse: ComplexArray, z: ComplexArray, schur: float, j: int, step: complex
) -> float:
    lead = 1 + step.conjugate() * z[0, j]
    size = step.real * step.real + step.imag * step.imag
    return lead.real * lead.real + lead.imag * lead.imag + size * inverse[j, j].real * schur


@part_of_kernel
def solve_row(y: ComplexArray, inverse: ComplexArray, z: ComplexArray) -> float:
    """Fill in z = y·inverse, and return z·yᴴ."""
    products = spread(0.0)
    for n in range(0, y.shape[1], LANES):
        sums = spread(0.0)
        for b in range(inverse.shape[0]):
            sums += y[0, b] * load(inverse, b, n)
        store(z, 0, n, sums)
        products += sums * conjugate(load(y, 0, n))
    return total(products).real


@part_of_kernel
def update_inverse(
    inverse: ComplexArray, z: ComplexArray, schur: float, ratio: float, j: int, step: complex
) -> None:
    """Woodbury's identity for a step in column j, whose determinant has grown by ``ratio``."""
    cross = step.conjugate() * (1 + step * z[0, j].conjugate()) * (1 / ratio)
    size = (step.real * step.real + step.imag * step.imag) / ratio
    diagonal = inverse[j, j].real
    count = inverse.shape[0]
    for turn in range(1, count + 1):  # row j comes last, since all others read it
        a = j + turn if j + turn < count else j + turn - count
        c = inverse[j, a].conjugate()
        on_z = c * cross - z[0, a].conjugate() * (size * diagonal)
        on_c = (z[0, a] * cross).conjugate() + c * (size * schur)
        for n in range(0, z.shape[1], LANES):
            change = on_z * load(z, 0, n) + on_c * load(inverse, j, n)
            store(inverse, a, n, load(inverse, a, n) - change)
