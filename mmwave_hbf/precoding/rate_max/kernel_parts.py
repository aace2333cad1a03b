"""The steps that the compiled objectives share. All matrices are complex and stored by rows."""

import numpy as np

from ..._jit import kernel
from ..._types import Array, ComplexArray, RealArray


@kernel
def times(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """Return left·right. For tiny matrices, a call of BLAS costs more than the arithmetic."""
    if left.size * right.shape[1] > 200:
        return np.dot(left, right)
    product = np.empty((len(left), right.shape[1]), np.complex128)
    for i in range(len(left)):
        for j in range(right.shape[1]):
            total = 0j
            for n in range(len(right)):
                total += left[i, n] * right[n, j]
            product[i, j] = total
    return product


@kernel
def adjoint(matrix: ComplexArray) -> ComplexArray:
    result = np.empty((matrix.shape[1], len(matrix)), np.complex128)
    for j in range(len(result)):
        for i in range(len(matrix)):
            result[j, i] = matrix[i, j].conjugate()
    return result


@kernel
def add(total: ComplexArray, factor: float, matrix: ComplexArray) -> None:
    """total += factor·matrix."""
    for i in range(len(total)):
        for j in range(total.shape[1]):
            total[i, j] += complex(factor * matrix[i, j].real, factor * matrix[i, j].imag)


@kernel
def times_each(matrix: ComplexArray, stack: ComplexArray) -> ComplexArray:
    """Multiply flattened matrices from the left: (rows, n), (m, n·columns) -> (m, rows·columns)."""
    n_rows, size = matrix.shape
    if len(stack) == 1:
        return times(matrix, stack.reshape(size, -1)).reshape(1, -1)
    result = np.zeros((len(stack), stack.shape[1] // size * n_rows), np.complex128)
    for m in range(len(stack)):
        add(result[m].reshape(n_rows, -1), 1.0, times(matrix, stack[m].reshape(size, -1)))
    return result


@kernel
def basis_of(analog: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """`range_and_inverse` by Gram–Schmidt on the small AᴴA: return Q and M, with A·M = Q."""
    gram = times(adjoint(analog), analog)
    size = len(gram)
    mixing = np.zeros((size, size), np.complex128)
    negligible = 0.0
    for j in range(size):
        mixing[j, j] = 1
        negligible += 1e-11 * gram[j, j].real
    for j in range(size):
        left = gram[j, j].real
        scale = 1 / np.sqrt(left) if left > negligible else 0.0
        for n in range(j + 1):
            mixing[n, j] *= scale
        for i in range(j + 1, size):
            share = gram[j, i] * scale
            for n in range(j + 1):
                mixing[n, i] -= share * mixing[n, j]
            for n in range(i, size):
                gram[i, n] -= share.conjugate() * gram[j, n] * scale
    return times(analog, mixing), mixing


@kernel
def off_range(gradient: ComplexArray, basis: ComplexArray, mixing: ComplexArray) -> ComplexArray:
    """`project_off_range`: (I − Q·Qᴴ)·gradient·Mᴴ."""
    whole = times(gradient, adjoint(mixing))
    add(whole, -1.0, times(basis, times(adjoint(basis), whole)))
    return whole


@kernel
def mse_and_log_det(gram: ComplexArray) -> tuple[ComplexArray, float]:
    """Return (I + gram)⁻¹ and ln det(I + gram), by Gauss–Jordan elimination.

    The 1 joins each pivot last, so that a weak signal keeps its digits.
    """
    size = len(gram)
    work = gram.copy()
    log_det = 0.0
    for pivot in range(size):
        excess = max(work[pivot, pivot].real, 0.0) + 1e-14 * gram[pivot, pivot].real
        log_det += np.log1p(excess)
        scale = 1 / (1 + excess)
        work[pivot, pivot] = 1
        for j in range(size):
            work[pivot, j] *= scale
        for i in range(size):
            if i != pivot:
                factor = work[i, pivot]
                work[i, pivot] = 0
                for j in range(size):
                    work[i, j] -= factor * work[pivot, j]
    return work, log_det


@kernel
def turned(start: ComplexArray, unit: float, point: RealArray) -> ComplexArray:
    """Return start ∘ exp(jθ) for θ = 8·arctan(unit·x/8), which is near unit·x and needs no sine.

    start (antennas, Nrf), point = x (antennas·Nrf,)
    """
    analog = np.empty(start.shape, np.complex128)
    entries = analog.reshape(-1)
    before = start.reshape(-1)
    for i in range(len(entries)):
        tangent = unit / 8 * point[i]
        scale = 1 / (1 + tangent * tangent)
        quarter = complex((1 - tangent * tangent) * scale, 2 * tangent * scale)
        half = quarter * quarter
        entries[i] = before[i] * half * half
    return analog


@kernel
def turning_gradient(
    analog: ComplexArray, of_analog: ComplexArray, unit: float, point: RealArray, out: RealArray
) -> None:
    """Fill ``out`` with the gradient in the x of `turned`, from ∂value/∂conj(analog)."""
    entries = analog.reshape(-1)
    gradient = of_analog.reshape(-1)
    for i in range(len(entries)):
        of_phase = 2 * (gradient[i] * entries[i].conjugate()).imag
        out[i] = of_phase * unit / (1 + (unit / 8 * point[i]) ** 2)


@kernel
def normalized(
    rows: ComplexArray, groups: Array, mean_power: float
) -> tuple[ComplexArray, RealArray]:
    """Scale the rows of each group by one factor, to this mean power; return the factors too.

    rows (n, any), groups (n,) with values from 0 to n − 1
    """
    factors = np.empty(len(rows))
    powers = _group_means(rows, rows, groups)
    scaled = np.zeros(rows.shape, np.complex128)
    for i in range(len(rows)):
        factors[i] = np.sqrt(mean_power / max(powers[groups[i]], 1e-300))
        for j in range(rows.shape[1]):
            scaled[i, j] = factors[i] * rows[i, j]
    return scaled, factors


@kernel
def before_normalizing(
    gradient: ComplexArray,
    scaled: ComplexArray,
    factors: RealArray,
    groups: Array,
    mean_power: float,
) -> None:
    """Turn a gradient in `normalized`'s result into that in its rows: drop the part along them."""
    overlaps = _group_means(scaled, gradient, groups)
    for i in range(len(scaled)):
        share = overlaps[groups[i]] / mean_power
        for j in range(scaled.shape[1]):
            gradient[i, j] = factors[i] * (gradient[i, j] - share * scaled[i, j])


@kernel
def _group_means(first: ComplexArray, second: ComplexArray, groups: Array) -> RealArray:
    """Return the mean of Re⟨first[i], second[i]⟩ over the rows i of each group."""
    totals = np.zeros(len(groups))
    counts = np.zeros(len(groups))
    for i in range(len(groups)):
        counts[groups[i]] += 1
        for j in range(first.shape[1]):
            totals[groups[i]] += (first[i, j].conjugate() * second[i, j]).real
    for group in range(len(totals)):
        totals[group] /= max(counts[group], 1.0)
    return totals


@kernel
def as_complex(point: RealArray, unit: float, n_rows: int) -> ComplexArray:
    """Return unit·(point[0::2] + j·point[1::2]) as a matrix."""
    matrix = np.empty((n_rows, len(point) // (2 * n_rows)), np.complex128)
    entries = matrix.reshape(-1)
    for i in range(len(entries)):
        entries[i] = complex(unit * point[2 * i], unit * point[2 * i + 1])
    return matrix


@kernel
def complex_gradient(gradient: ComplexArray, unit: float, out: RealArray) -> None:
    """Fill ``out`` with the gradient in the point of `as_complex`, from ∂value/∂conj(matrix)."""
    entries = gradient.reshape(-1)
    for i in range(len(entries)):
        out[2 * i] = 2 * unit * entries[i].real
        out[2 * i + 1] = 2 * unit * entries[i].imag
