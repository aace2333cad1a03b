"""Shrinking matrices in their arrays' DFT beamspace."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import fft
from scipy.linalg.blas import cherk
from scipy.linalg.lapack import cheevx

from .._types import Array, ComplexArray
from ..admm._proximal import shrink_groups
from ..arrays import AntennaArray

THRESHOLDS = np.array([0.3, 0.7, 1.2, 1.8, 4, 7], np.float32)  # on energies, over the noise's
# Rays come in clusters, so a bin's neighbours speak for it. Their noise then averages out, and a
# lower threshold serves.
NEIGHBOUR_WEIGHT = 0.15
SMOOTHED_SHARE = 0.7
MOST_SMOOTHED = 1.3
CAUTION = 0.7  # on an estimated noise: too little shrinking costs less than too much
LONGEST_DENSE = 32  # beyond it, an FFT is faster than a product


class Beamspace:
    """Two DFT grids, half a bin apart: a beam between two bins of one lies on the other."""

    def __init__(self, tx: AntennaArray, rx: AntennaArray) -> None:
        shape = [n for end in (rx, tx) for n in (end.polarizations, end.columns, end.rows)]
        self._sides = [(n, axis % 3 > 0) for axis, n in enumerate(shape) if n > 1]
        cycles = sum(np.indices(shape)[axis].ravel() / shape[axis] for axis in (1, 2, 4, 5))
        self._grid_shifts = np.exp(1j * np.pi * np.outer([0, 1], cycles)).astype(np.complex64)

    def _along_sides(self, values: Array, step: Callable[[Array], Array]) -> Array:
        """Apply ``step`` to each side of (grids, entries) in turn, moving it from first to last."""
        for length, is_spatial in self._sides:
            values = values.reshape(len(values), length, -1).mT
            values = step(values) if is_spatial else values
        return values.reshape(len(values), -1)

    def _beams(self, matrix: ComplexArray, unit: float) -> tuple[ComplexArray, Array]:
        """Return the DFT of matrix/unit on both grids, and its energies: (Nr, Nt) -> two of (2,
        Nr·Nt).
        """
        # Single precision serves, since only what is taken away passes through it.
        scaled = (matrix.ravel() * (1 / unit)).astype(np.complex64)
        beams = self._along_sides(scaled * self._grid_shifts, _dft)
        return beams, beams.real**2 + beams.imag**2

    def shrunk(self, matrix: ComplexArray, variance: float | None) -> ComplexArray:
        """Denoise by a garrote, or by one factor where the beams are not sparse.

        The garrote scales a beam of energy e by max(1 − threshold/e, 0). matrix (Nr, Nt) -> (Nr,
        Nt)
        """
        if (unit := float(np.sqrt(np.vdot(matrix, matrix).real / matrix.size))) == 0:
            return matrix
        beams, energies = self._beams(matrix, unit)
        noise = _noise_share(energies[0], matrix, unit) if variance is None else variance / unit**2
        if noise < 1e-10:
            return matrix
        if (threshold := _best_threshold(energies[0] * np.float32(1 / noise))) is None:
            return matrix * max(1 - noise, 1e-3)
        nearby = self._along_sides(energies, _smoothed) + np.float32(1e-30)
        beams -= shrink_groups(
            beams, nearby, float(min(SMOOTHED_SHARE * threshold, MOST_SMOOTHED) * noise)
        )
        removed = self._along_sides(beams.conj(), _dft) * self._grid_shifts
        return matrix - unit / 2 * (removed[0] + removed[1]).conj().astype(complex).reshape(
            matrix.shape
        )

    def noise_variance(self, matrix: ComplexArray) -> float:
        """Estimate the variance of one entry's error, from a matrix (Nr, Nt)."""
        unit = float(np.sqrt(np.vdot(matrix, matrix).real / matrix.size))
        if unit == 0:
            return 0.0
        _, energies = self._beams(matrix, unit)
        return unit**2 * _noise_share(energies[0], matrix, unit)


def _dft(values: Array) -> Array:
    """Return the unitary DFT along the last axis."""
    length = values.shape[-1]
    return (
        values @ _dft_matrix(length) if length <= LONGEST_DENSE else fft.fft(values, norm="ortho")
    )


def _smoothed(values: Array) -> Array:
    """Return `_with_neighbours`, as a product where that is faster."""
    length = values.shape[-1]
    if length <= LONGEST_DENSE:
        return values @ _smoothing_matrix(length)
    return _with_neighbours(values)


def _with_neighbours(values: Array) -> Array:
    """Return (x[n] + w·(x[n − 1] + x[n + 1]))/(1 + 2w) along the last axis, which is circular."""
    around = np.roll(values, 1, -1) + np.roll(values, -1, -1)
    return (values + NEIGHBOUR_WEIGHT * around) / (1 + 2 * NEIGHBOUR_WEIGHT)


@cache
def _dft_matrix(length: int) -> Array:
    return fft.fft(np.eye(length), norm="ortho").astype(np.complex64)


@cache
def _smoothing_matrix(length: int) -> Array:
    return _with_neighbours(np.eye(length, dtype=np.float32))


def _noise_share(energies: Array, matrix: ComplexArray, unit: float) -> float:
    """Return the noise's share of the energy, or 0 if all is as white as noise alone would be.

    Signal can only raise each of the two measures, so the lower one counts.
    """
    count = len(energies)
    if energies @ energies / count < 2 + 10 / np.sqrt(count):
        return 0.0
    sample = energies[:: 5 if count > 4000 else 1]  # it serves as well, and sorts sooner
    quartile = len(sample) // 4
    in_beams = float(np.partition(sample, quartile)[quartile]) / math.log(4 / 3)
    short, long = sorted(matrix.shape)
    if short < 2 or 2 * short > long:
        return CAUTION * in_beams
    scaled = np.multiply(matrix.T, 1 / unit, dtype=np.complex64, casting="same_kind")
    gram = cherk(1.0, scaled, trans=2 if len(scaled) == long else 0)
    weakest = float(cheevx(gram, compute_v=0, range="I", il=1, iu=1, abstol=1e-2 * in_beams)[0][0])
    return CAUTION * min(max(weakest, 0) / (long**0.5 - short**0.5) ** 2, in_beams)


def _best_threshold(energies: Array) -> float | None:
    """Compare Stein's unbiased risks, for noise of variance 1; None stands for one factor."""
    ordered = np.sort(energies)
    count = len(energies)
    risks = [
        ordered[:cut].sum() + threshold**2 * (1 / ordered[cut:]).sum() + count - 2 * cut
        for threshold, cut in zip(THRESHOLDS, np.searchsorted(ordered, THRESHOLDS), strict=True)
    ]
    of_one_factor = count * max(1 - count / float(ordered.sum()), 0)
    return (
        float(THRESHOLDS[np.argmin(risks)])
        if min(risks) < of_one_factor - np.sqrt(count) / 2
        else None
    )
