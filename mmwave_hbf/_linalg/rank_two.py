"""Keeping (AᴴMA)⁻¹ up to date while single entries of A change, inside compiled kernels.

A step in entry (i, j) changes AᴴMA by rank two. With y = (MA)[i] and z = y·(AᴴMA)⁻¹, its
determinant grows by |1 + conj(step)·z_j|² + |step|²·[(AᴴMA)⁻¹]_jj·schur, for schur = M_ii − z·yᴴ.
The inverse is `padded`, and so are y and z, which have one row.
"""

from .._jit import part_of_kernel
from .._lanes import LANES, conjugate, load, scaled, spread, store, total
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
    for is_last in range(2):  # row j comes last, since all others read it
        for n in range(0, z.shape[1], LANES):
            own, row = load(z, 0, n), load(inverse, j, n)
            on_z = cross.conjugate() * row - scaled(size * diagonal, own)
            on_row = cross * own + scaled(size * schur, row)
            if is_last:
                store(inverse, j, n, row - z[0, j].conjugate() * on_z - scaled(diagonal, on_row))
                continue
            for a in range(inverse.shape[0]):
                if a != j:
                    change = z[0, a].conjugate() * on_z + inverse[j, a].conjugate() * on_row
                    store(inverse, a, n, load(inverse, a, n) - change)
