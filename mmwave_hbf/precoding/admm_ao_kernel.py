"""The compiled ADMM-AO iteration.

It works on transposes, X^T ≈ D·A^T with D = B^T, so that antennas lie along the rows. Arithmetic
is real, where BLAS is fastest for small matrices: a wide matrix is stored as its real rows above
its imaginary rows, and a small one as the block matrix [[Re, −Im], [Im, Re]]. Products keep both
forms, and the transpose of a block matrix stands for the conjugate transpose.
"""

import numpy as np

from .._jit import kernel
from .._types import ComplexArray, RealArray

PATIENCE = 5


@kernel
def to_wide(matrix: ComplexArray) -> RealArray:
    n_antennas, count = matrix.shape
    wide = np.empty((2 * count, n_antennas))
    for j in range(count):
        for i in range(n_antennas):
            wide[j, i], wide[count + j, i] = matrix[i, j].real, matrix[i, j].imag
    return wide


@kernel
def from_wide(wide: RealArray) -> ComplexArray:
    count, n_antennas = len(wide) // 2, wide.shape[1]
    matrix = np.empty((n_antennas, count), np.complex128)
    for j in range(count):
        for i in range(n_antennas):
            matrix[i, j] = complex(wide[j, i], wide[count + j, i])
    return matrix


@kernel
def times_adjoint(u: RealArray, v: RealArray) -> RealArray:
    """Return the block form of U V^H, for wide U and V."""
    product = u @ v.T
    rows, columns = len(u) // 2, len(v) // 2
    for i in range(rows):
        for j in range(columns):
            real = product[i, j] + product[rows + i, columns + j]
            imaginary = product[rows + i, j] - product[i, columns + j]
            product[i, j] = product[rows + i, columns + j] = real
            product[rows + i, j], product[i, columns + j] = imaginary, -imaginary
    return product


@kernel
def shifted_inverse(gram: RealArray, shift: float) -> RealArray:
    """Overwrite a positive semidefinite G with (G + shift·I)⁻¹, by Gauss–Jordan elimination."""
    size = len(gram)
    for i in range(size):
        gram[i, i] += shift
    for pivot in range(size):
        scale = 1 / gram[pivot, pivot]
        gram[pivot, pivot] = 1
        for j in range(size):
            gram[pivot, j] *= scale
        for i in range(size):
            if i != pivot:
                factor, gram[i, pivot] = gram[i, pivot], 0
                for j in range(size):
                    gram[i, j] -= factor * gram[pivot, j]
    return gram


@kernel
def inner_product(u: RealArray, v: RealArray) -> float:
    total = 0.0
    for i in range(u.shape[0]):
        for j in range(u.shape[1]):
            total += u[i, j] * v[i, j]
    return total


@kernel
def digital_step(x: RealArray, analog: RealArray) -> tuple[RealArray, float]:
    """Return the least-squares D, and the energy of X that it captures."""
    correlation = times_adjoint(x, analog)
    # The ridge matters only when columns repeat, as few-bit phases can.
    digital = correlation @ shifted_inverse(times_adjoint(analog, analog), 1e-10 * x.shape[1])
    return digital, inner_product(digital, correlation) / 2


@kernel
def round_to_grid(re: RealArray, im: RealArray, levels: int) -> None:
    """Move each entry to the nearest of ``levels`` phases, searching one quadrant by symmetry."""
    size = len(re)
    best, cosine, sine = np.abs(re), np.ones(size), np.zeros(size)
    for level in range(1, levels // 4 + 1):
        c, s = np.cos(2 * np.pi * level / levels), np.sin(2 * np.pi * level / levels)
        for i in range(size):
            match = c * abs(re[i]) + s * abs(im[i])
            cosine[i] = c if match > best[i] else cosine[i]
            sine[i] = s if match > best[i] else sine[i]
            best[i] = max(match, best[i])
    for i in range(size):
        re[i], im[i] = np.copysign(cosine[i], re[i]), np.copysign(sine[i], im[i])


@kernel
def project(values: RealArray, mask: RealArray, levels: int, analog: RealArray) -> None:
    """Write the nearest realisable matrix to ``analog``; 0 ``levels`` is any phase."""
    n_rf, n_antennas = mask.shape
    for chain in range(n_rf):
        re, im, connected = analog[chain], analog[n_rf + chain], mask[chain]
        for i in range(n_antennas):
            real = values[chain, i] + 1e-100  # sends zero to 1, with no branch
            imaginary = values[n_rf + chain, i]
            scale = connected[i] / np.sqrt(real * real + imaginary * imaginary)
            re[i], im[i] = real * scale, imaginary * scale
        if levels:
            round_to_grid(re, im, levels)
            for i in range(n_antennas):
                re[i], im[i] = re[i] * connected[i], im[i] * connected[i]


@kernel
def analog_step(
    pull: RealArray,
    inverse: RealArray,
    mu: float,
    mask: RealArray,
    levels: int,
    analog: RealArray,
    dual: RealArray,
) -> None:
    """Take one ADMM step in place: Y = (B B^H + μ)⁻¹(X B^H + μW − T), project, update T."""
    rows, n_antennas = analog.shape
    work, step = np.empty((rows, n_antennas)), 1 / mu
    for row in range(rows):
        for i in range(n_antennas):
            work[row, i] = pull[row, i] + mu * analog[row, i] - dual[row, i]
    work = inverse @ work
    for row in range(rows):
        for i in range(n_antennas):
            work[row, i] += step * dual[row, i]
    project(work, mask, levels, analog)
    for row in range(rows):
        for i in range(n_antennas):
            dual[row, i] = mu * (work[row, i] - analog[row, i])


@kernel
def alternate(
    factor: ComplexArray,
    start: ComplexArray,
    mask: RealArray,
    levels: int,
    mu_factors: RealArray,
    fixed_mu: float,
    inner_steps: int,
    tolerance: float,
) -> tuple[ComplexArray, RealArray, bool]:
    """Iterate from ``start``; return the best point, the errors, and whether they settled.

    Iteration k takes μ = mu_factors[k]·trace(B B^H)/Nrf, unless ``fixed_mu`` is positive.
    """
    x, analog = to_wide(factor), to_wide(start)
    total = inner_product(x, x)
    best, dual = analog.copy(), np.zeros(analog.shape)
    errors, least = np.empty(len(mu_factors) + 1), np.empty(len(mu_factors) + 1)
    for k in range(len(errors)):
        digital, captured = digital_step(x, analog)
        errors[k] = least[k] = max(1 - captured / total, 0.0)
        # ADMM on this set is not monotone.
        if k and errors[k] >= least[k - 1]:
            least[k] = least[k - 1]
        else:
            best = analog.copy()
        settled = k >= PATIENCE and least[k - PATIENCE] - least[k] < PATIENCE * tolerance
        if settled or least[k] < 1e-9 or captured <= 0:
            return from_wide(best), errors[: k + 1], True
        if k == len(mu_factors):
            break
        mu = fixed_mu or mu_factors[k] * inner_product(digital, digital) / len(analog)
        pull, inverse = digital.T @ x, shifted_inverse(digital.T @ digital, mu)
        for _ in range(inner_steps):
            analog_step(pull, inverse, mu, mask, levels, analog, dual)
    return from_wide(best), errors, False
