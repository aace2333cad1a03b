"""The variables of a compiled search: phases at both ends, and digital stages under a sum power."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._types import Array, ComplexArray, RealArray


class KernelVariables(NamedTuple):
    """A point holds the x of `turned` for tx and for rx, and then the digital stages X.

    F[k] = c·Q·Qᴴ·anchor·X[k], for a basis Q of the transmitter's stage, which is the anchor at the
    start. So X need not follow when the stage's columns mix. Many users' stages stand one below the
    other, and a fully digital end's has no entries.
    """

    tx: ComplexArray  # (Nt, Nrf)
    rx: ComplexArray  # (Nr, Nrf_rx)
    tx_unit: float  # this and the next are 0 to hold the phases
    rx_unit: float
    anchor: ComplexArray  # (Nt, Nrf)
    digital_unit: float
    groups: Array  # one for each matrix of X; those with equal numbers share their power


def by_rows(array: Array) -> ComplexArray:
    """Copies give every call of a kernel one array type, and so one compilation."""
    return np.array(array, complex, order="C")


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
