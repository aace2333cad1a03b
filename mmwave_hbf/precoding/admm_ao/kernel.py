"""The compiled ADMM-AO iteration.

It works on transposes, X^T ≈ D·A^T with D = B^T, so that antennas lie along the rows. Arithmetic
is real, where BLAS is fastest for small matrices: a wide matrix is stored as its real rows above
its imaginary rows, and a small one as the block matrix [[Re, −Im], [Im, Re]]. Products keep both
forms, and the transpose of a block matrix stands for the conjugate transpose.
"""

import numpy as np

from ..._jit import kernel
from ..._types import ComplexArray, RealArray

CALM_STEPS, PATIENCE = 3, 40
SMALL_ERROR = 0.01  # below this, a further share of the error is worth almost no rate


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
    size = len(gram) // 2
    work = np.empty((size, size), np.complex128)
    for i in range(size):
        for j in range(size):
            work[i, j] = complex(gram[i, j] + shift * (i == j), gram[size + i, j])
    for pivot in range(size):
        scale, work[pivot, pivot] = 1 / work[pivot, pivot].real, 1
        for j in range(size):
            work[pivot, j] *= scale
        for i in range(size):
            if i != pivot:
                factor, work[i, pivot] = work[i, pivot], 0
                for j in range(size):
                    work[i, j] -= factor * work[pivot, j]
    for i in range(size):
        for j in range(size):
            gram[i, j] = gram[size + i, size + j] = work[i, j].real
            gram[size + i, j], gram[i, size + j] = work[i, j].imag, -work[i, j].imag
    return gram


@kernel
def inner_product(u: RealArray, v: RealArray) -> float:
    return float(u.ravel() @ v.ravel())


@kernel
def digital_step(x: RealArray, analog: RealArray) -> tuple[RealArray, float]:
    """Return the least-squares D, and the energy of X that it captures."""
    correlation = times_adjoint(x, analog)
    # The ridge matters only when columns repeat, as few-bit phases can.
    digital = correlation @ shifted_inverse(times_adjoint(analog, analog), 1e-10 * x.shape[1])
    return digital, inner_product(digital, correlation) / 2


@kernel
def round_to_grid(analog: RealArray, mask: RealArray, levels: int) -> None:
    """Move each entry to the nearest of ``levels`` phases, searching one quadrant by symmetry."""
    n_rf, n_antennas = mask.shape
    re, im = analog[:n_rf].ravel(), analog[n_rf:].ravel()
    connected, size = mask.ravel(), n_rf * n_antennas
    best, cosine, sine = np.abs(re), np.ones(size), np.zeros(size)
    for level in range(1, levels // 4 + 1):
        c, s = np.cos(2 * np.pi * level / levels), np.sin(2 * np.pi * level / levels)
        for i in range(size):
            match = c * abs(re[i]) + s * abs(im[i])
            cosine[i] = c if match > best[i] else cosine[i]
            sine[i] = s if match > best[i] else sine[i]
            best[i] = max(match, best[i])
    for i in range(size):
        re[i] = connected[i] * np.copysign(cosine[i], re[i])
        im[i] = connected[i] * np.copysign(sine[i], im[i])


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
    """Take one ADMM step in place; 0 ``levels`` allows any phase."""
    # Flat views make each pass one long vector loop.
    w, t, p, connected = analog.ravel(), dual.ravel(), pull.ravel(), mask.ravel()
    half, step = len(connected), 1 / mu
    for i in range(len(w)):
        w[i] = p[i] + mu * w[i] - t[i]
    y = np.dot(inverse, analog).ravel()  # Y = (B B^H + μ)⁻¹(X B^H + μW − T)
    for i in range(half):  # W = phase(Y + T/μ); the tiny term sends zero to 1, with no branch
        re, im = y[i] + step * t[i] + 1e-100, y[half + i] + step * t[half + i]
        scale = connected[i] / np.sqrt(re * re + im * im)
        w[i], w[half + i] = re * scale, im * scale
    if levels:
        round_to_grid(analog, mask, levels)
    for i in range(len(w)):
        t[i] += mu * (y[i] - w[i])


@kernel
def has_settled(errors: RealArray, least: RealArray, k: int, tolerance: float) -> bool:
    """Return whether the error lies still, or has long failed to fall.

    Early on it often rises before it drops much further, so a few steps without a record prove
    nothing.
    """
    per_step = tolerance * max(least[k], SMALL_ERROR)
    if k >= PATIENCE and least[k - PATIENCE] - least[k] < PATIENCE * per_step:
        return True
    movement = errors[k] - least[k]
    for i in range(max(k - CALM_STEPS, 0), k):
        movement += abs(errors[i + 1] - errors[i])
    return k >= CALM_STEPS and movement < CALM_STEPS * per_step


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
    best, dual, pull = analog.copy(), np.zeros(analog.shape), np.empty(analog.shape)
    errors, least = np.empty(len(mu_factors) + 1), np.empty(len(mu_factors) + 1)
    for k in range(len(errors)):
        digital, captured = digital_step(x, analog)
        errors[k] = least[k] = max(1 - captured / total, 0.0)
        # ADMM on this set is not monotone.
        if k and errors[k] >= least[k - 1]:
            least[k] = least[k - 1]
        else:
            best = analog.copy()
        if has_settled(errors, least, k, tolerance) or least[k] < 1e-9 or captured <= 0:
            return from_wide(best), errors[: k + 1], True
        if k == len(mu_factors):
            break
        mu = fixed_mu or mu_factors[k] * inner_product(digital, digital) / len(analog)
        np.dot(digital.T, x, pull)
        inverse = shifted_inverse(digital.T @ digital, mu)
        for _ in range(inner_steps):
            analog_step(pull, inverse, mu, mask, levels, analog, dual)
    return from_wide(best), errors, False
