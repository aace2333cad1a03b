"""The compiled ADMM-AO iteration.

It works on transposes, X^T ≈ D·A^T with D = B^T, so that antennas lie along the rows. Arithmetic
is real, where BLAS is fastest for small matrices: a wide matrix is stored as its real rows above
its imaginary rows, and a small one as the block matrix [[Re, −Im], [Im, Re]]. Products keep both
forms, and the transpose of a block matrix stands for the conjugate transpose. The loop
allocates nothing, which on small links would cost more than the arithmetic.
"""

import numpy as np

from ..._jit import kernel, part_of_kernel
from ..._types import ComplexArray, RealArray

CALM_STEPS = 3
PATIENCE = 40
SMALL_ERROR = 0.01  # below this, a further share of the error is worth almost no rate


@part_of_kernel
def to_wide(matrix: ComplexArray, wide: RealArray) -> None:
    """Store a matrix (antennas, n) as [Re; Im] of its transpose, (2n, antennas)."""
    n_antennas, count = matrix.shape
    for j in range(count):
        for i in range(n_antennas):
            wide[j, i] = matrix[i, j].real
            wide[count + j, i] = matrix[i, j].imag


@part_of_kernel
def from_wide(wide: RealArray, matrix: ComplexArray) -> None:
    """Undo `to_wide`."""
    n_antennas, count = matrix.shape
    for i in range(n_antennas):
        for j in range(count):
            matrix[i, j] = complex(wide[j, i], wide[count + j, i])


@part_of_kernel
def to_block(product: RealArray) -> None:
    """Turn U Vᵀ, of wide U and V, into the block form of U V^H."""
    rows = len(product) // 2
    columns = product.shape[1] // 2
    for i in range(rows):
        for j in range(columns):
            real = product[i, j] + product[rows + i, columns + j]
            imaginary = product[rows + i, j] - product[i, columns + j]
            product[i, j] = product[rows + i, columns + j] = real
            product[rows + i, j] = imaginary
            product[i, columns + j] = -imaginary


@part_of_kernel
def invert_shifted(gram: RealArray, shift: float, work: ComplexArray) -> None:
    """Overwrite a positive semidefinite G with (G + shift·I)⁻¹, by Gauss–Jordan elimination."""
    size = len(work)
    for i in range(size):
        for j in range(size):
            work[i, j] = complex(gram[i, j] + shift * (i == j), gram[size + i, j])
    for pivot in range(size):
        scale = 1 / work[pivot, pivot].real
        work[pivot, pivot] = 1
        for j in range(size):
            work[pivot, j] *= scale
        for i in range(size):
            if i != pivot:
                factor = work[i, pivot]
                work[i, pivot] = 0
                for j in range(size):
                    work[i, j] -= factor * work[pivot, j]
    for i in range(size):
        for j in range(size):
            gram[i, j] = gram[size + i, size + j] = work[i, j].real
            gram[size + i, j] = work[i, j].imag
            gram[i, size + j] = -work[i, j].imag


@part_of_kernel
def inner_product(u: RealArray, v: RealArray, n_rows: int) -> float:
    """Sum over the first rows alone: the lower half of a block matrix repeats the upper."""
    total = 0.0
    for i in range(n_rows):
        for j in range(u.shape[1]):
            total += u[i, j] * v[i, j]
    return total


@part_of_kernel
def round_to_grid(w: RealArray, connected: RealArray, levels: int, work: RealArray) -> None:
    """Move each entry to the nearest of ``levels`` phases, searching one quadrant by symmetry."""
    half = len(connected)
    for i in range(half):
        work[i] = 1.0
        work[half + i] = 0.0
    for level in range(1, levels // 4 + 1):
        c, s = np.cos(2 * np.pi * level / levels), np.sin(2 * np.pi * level / levels)
        for i in range(half):
            is_nearer = (c - work[i]) * abs(w[i]) + (s - work[half + i]) * abs(w[half + i]) > 0
            work[i] = c if is_nearer else work[i]
            work[half + i] = s if is_nearer else work[half + i]
    for i in range(half):
        w[i] = connected[i] * np.copysign(work[i], w[i])
        w[half + i] = connected[i] * np.copysign(work[half + i], w[half + i])


@part_of_kernel
def take_phases(
    y: RealArray, t: RealArray, step: float, connected: RealArray, w: RealArray
) -> None:
    """W = phase(Y + step·T). The tiny term sends zero to 1, with no branch."""
    half = len(connected)
    for i in range(half):
        re, im = y[i] + step * t[i] + 1e-100, y[half + i] + step * t[half + i]
        scale = connected[i] / np.sqrt(re * re + im * im)
        w[i] = re * scale
        w[half + i] = im * scale


@part_of_kernel
def has_settled(errors: RealArray, lowest: RealArray, k: int, tolerance: float) -> bool:
    """Return whether the error lies still, or has long failed to fall.

    Early on it often rises before it drops much further, so a few steps without a record prove
    nothing.
    """
    per_step = tolerance * max(lowest[k], SMALL_ERROR)
    if k >= PATIENCE and lowest[k - PATIENCE] - lowest[k] < PATIENCE * per_step:
        return True
    movement = errors[k] - lowest[k]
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

    With X = ``factor`` (antennas, rank) and A (antennas, Nrf), one iteration is
    B = (AᴴA)⁻¹AᴴX,
    Y = (X·Bᴴ + μA − T)(B·Bᴴ + μI)⁻¹,
    A = phase(Y + T/μ), and
    T = T + μ(Y − A).
    """
    (n_antennas, n_rf) = start.shape
    rank = factor.shape[1]
    # A lies above X, so that one product gives both A A^H and X A^H.
    stack = np.empty((2 * (n_rf + rank), n_antennas))
    products = np.empty((2 * (n_rf + rank), 2 * n_rf))
    analog = stack[: 2 * n_rf]
    x = stack[2 * n_rf :]
    gram = products[: 2 * n_rf]
    correlation = products[2 * n_rf :]
    digital = np.empty(correlation.shape)
    work = np.empty((n_rf, n_rf), np.complex128)
    x_bh = np.empty(analog.shape)
    rhs = np.empty(analog.shape)
    unconstrained = np.empty(analog.shape)
    # Flat views make each pass one long vector loop.
    w = analog.ravel()
    p = x_bh.ravel()
    b = rhs.ravel()
    y = unconstrained.ravel()
    connected = mask.ravel()
    t = np.zeros(len(w))
    best = np.empty((n_antennas, n_rf), np.complex128)
    errors = np.zeros(len(mu_factors) + 1)
    lowest = np.zeros(len(mu_factors) + 1)
    analog_t = analog.T
    digital_t = digital.T
    best_wide = np.empty(analog.shape)
    to_wide(start, analog)
    to_wide(factor, x)
    total = inner_product(x, x, len(x))
    flat_best = best_wide.ravel()
    k = 0
    settled = False
    for k in range(len(errors)):
        np.dot(stack, analog_t, products)
        to_block(gram)
        to_block(correlation)
        invert_shifted(gram, 1e-10 * n_antennas, work)  # few-bit phases can repeat a column
        np.dot(correlation, gram, digital)  # the least-squares D
        captured = inner_product(digital, correlation, len(x) // 2)
        errors[k] = lowest[k] = max(1 - captured / total, 0.0)
        # ADMM on this set is not monotone.
        if k and errors[k] >= lowest[k - 1]:
            lowest[k] = lowest[k - 1]
        else:
            for i in range(len(w)):
                flat_best[i] = w[i]
        settled = has_settled(errors, lowest, k, tolerance) or lowest[k] < 1e-9 or captured <= 0
        if settled or k == len(mu_factors):
            break
        mu = fixed_mu or mu_factors[k] * inner_product(digital, digital, len(x) // 2) / n_rf
        np.dot(digital_t, x, x_bh)
        np.dot(digital_t, digital, gram)
        invert_shifted(gram, mu, work)
        for _ in range(inner_steps):
            for i in range(len(w)):
                b[i] = p[i] + mu * w[i] - t[i]
            np.dot(gram, rhs, unconstrained)  # Y = (B B^H + μ)⁻¹(X B^H + μW − T)
            take_phases(y, t, 1 / mu, connected, w)
            if levels:
                round_to_grid(w, connected, levels, b)
            for i in range(len(w)):
                t[i] += mu * (y[i] - w[i])
    from_wide(best_wide, best)
    return best, errors[: k + 1], settled
