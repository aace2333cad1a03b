"""Keeping (AᴴMA)⁻¹ up to date while single entries of A change, inside compiled kernels.

A step in entry (i, j) changes AᴴMA by rank two. With y = (MA)[i] and z = y·(AᴴMA)⁻¹, its
determinant grows by |1 + conj(step)·z_j|² + |step|²·[(AᴴMA)⁻¹]_jj·schur, for schur = M_ii − z·yᴴ.
The matrices may be real or complex.
"""

from .._jit import part_of_kernel
from .._types import Array


@part_of_kernel
def determinant_ratio(inverse: Array, z: Array, schur: float, j: int, step: complex) -> float:
    lead = 1 + step.conjugate() * z[j]
    spread = (step.real**2 + step.imag**2) * inverse[j, j].real
    return lead.real**2 + lead.imag**2 + spread * schur


@part_of_kernel
def solve_row(y: Array, inverse: Array, z: Array) -> float:
    """Fill in z = y·inverse, and return z·yᴴ."""
    total = 0.0
    for a in range(len(y)):
        value = y[0] * inverse[0, a]
        for b in range(1, len(y)):
            value += y[b] * inverse[b, a]
        z[a] = value
        total += (value * y[a].conjugate()).real
    return total


@part_of_kernel
def update_inverse(
    inverse: Array, z: Array, schur: float, ratio: float, j: int, step: complex
) -> None:
    """Woodbury's identity for a step in column j, whose determinant has grown by ``ratio``."""
    cross = step.conjugate() * (1 + step * z[j].conjugate()) / ratio
    size = (step.real**2 + step.imag**2) / ratio
    diagonal = inverse[j, j].real
    for turn in range(1, len(z) + 1):  # row j comes last, since all others read it
        a = j + turn if j + turn < len(z) else j + turn - len(z)
        c = inverse[j, a].conjugate()
        on_z = c * cross - z[a].conjugate() * (size * diagonal)
        on_c = (z[a] * cross).conjugate() + c * (size * schur)
        for b in range(len(z)):
            inverse[a, b] -= on_z * z[b] + on_c * inverse[j, b]
