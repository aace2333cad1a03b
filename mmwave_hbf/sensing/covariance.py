"""The wanted transmit covariance Ψ, and how far a precoder is from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_matrices, finite_array
from .._errors import InputError
from .._linalg.basics import energy, hermitian, read_only
from .._types import ComplexArray, RealArray
from ..arrays import AntennaArray, ArrayLayout, checked_array, uniform
from ..rates.functions import HasMatrix

_SLACK = 1e-5  # of the largest entry or eigenvalue; enough for single precision


@dataclass(frozen=True, eq=False)
class Covariance:
    """Ψ = L·Lᴴ with the trace 1. The thin L spares every product of the size Nt × Nt."""

    factor: ComplexArray  # L, (Nt, rank)

    @cached_property
    def matrix(self) -> ComplexArray:
        return read_only(self.factor @ hermitian(self.factor))

    @cached_property
    def strong_factor(self) -> ComplexArray:
        """L without the columns that are too weak to steer a search."""
        powers = (np.abs(self.factor) ** 2).sum(axis=0)
        return self.factor[:, powers > 1e-5 * powers.max()]

    @cached_property
    def squared_norm(self) -> float:
        return float(energy(hermitian(self.factor) @ self.factor))

    def of_size(self, n_antennas: int) -> Covariance:
        if (size := len(self.factor)) != n_antennas:
            raise InputError(
                f"the covariance is {size} × {size}, but the transmitter has {n_antennas} antennas"
            )
        return self

    def error(self, f: ComplexArray) -> RealArray:
        """Return the mean over K of ‖F·Fᴴ − Ψ‖² = ‖FᴴF‖² − 2‖LᴴF‖² + ‖Ψ‖², at the mean power 1.

        f (..., K, Nt, streams) -> (...)
        """
        f = at_unit_power(f)
        errors = energy(hermitian(f) @ f) - 2 * energy(hermitian(self.factor) @ f)
        return np.maximum(errors.mean(axis=-1) + self.squared_norm, 0)

    def pattern_error(self, f: ComplexArray, array: AntennaArray) -> RealArray:
        """Return Σ(p − wanted)²/Σ wanted², over all phase steps between neighbouring antennas.

        Twice as many steps as antennas give the integral exactly. f (..., K, Nt, streams) -> (...)
        """
        wanted = (np.abs(spatial_spectrum(self.factor, array, 2)) ** 2).sum(axis=-3)
        spectra = np.abs(spatial_spectrum(at_unit_power(f), array, 2)) ** 2
        return energy(spectra.sum(axis=-3).mean(axis=-3) - wanted) / energy(wanted)


def at_unit_power(f: ComplexArray) -> ComplexArray:
    """Scale (..., K, Nt, streams) so that the mean of ‖F[k]‖² is 1."""
    powers = energy(f).mean(axis=-1, keepdims=True)
    return f / np.sqrt(np.maximum(powers, 1e-300))[..., None, None]


def spatial_spectrum(beams: ComplexArray, array: AntennaArray, oversampling: int) -> ComplexArray:
    """Return aᴴ·beam for the a with entries of modulus 1 and evenly spaced phase steps.

    beams (..., antennas, n) -> (..., n, steps across, steps up)
    """
    sides = (array.columns, array.rows)
    lengths = [side * oversampling if side > 1 else 1 for side in sides]
    return np.fft.fft2(beams.mT.reshape(*beams.shape[:-2], -1, *sides), lengths)


def checked_covariance(value: Any) -> Covariance:
    if isinstance(value, Covariance):
        return value
    matrix = np.asarray(finite_array("the covariance", value), complex)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not matrix.size:
        raise InputError(f"the covariance must be (Nt, Nt), but its shape is {matrix.shape}")
    if not (largest := np.abs(matrix).max()):
        raise InputError("the covariance is all zero")
    if (gap := np.abs(matrix - hermitian(matrix)).max() / largest) > _SLACK:
        raise InputError(
            f"the covariance is not Hermitian: it differs from its conjugate transpose by "
            f"{gap:.2g} of its largest entry"
        )
    values, vectors = np.linalg.eigh(matrix / largest)
    if values[0] < -_SLACK * values[-1]:
        raise InputError(
            f"the covariance is not positive semidefinite: its eigenvalues run from "
            f"{values[0] * largest:.3g} to {values[-1] * largest:.3g}"
        )
    kept = np.flatnonzero(values > 1e-9 * values[-1])[::-1]
    return Covariance(vectors[:, kept] * np.sqrt(values[kept] / values[kept].sum()))


def checked_precoder(f: Any) -> ComplexArray:
    """Return an argument as (..., K, Nt, streams)."""
    precoder = complex_matrices("f", f, "(..., K, Nt, streams)")
    return precoder if precoder.ndim > 2 else precoder[None]


def checked_sensing_array(layout: ArrayLayout, n_antennas: int | None = None) -> AntennaArray:
    array = uniform(checked_array("array", layout, n_antennas), "sensing")
    if array.polarizations > 1 or array.n_antennas == 1:
        raise InputError("sensing needs a transmit array of one polarisation and several antennas")
    return array


def covariance_error(f: ArrayLike | HasMatrix, covariance: ArrayLike) -> RealArray:
    """Return ‖F·Fᴴ − Ψ‖², with F scaled to the norm 1; on a band, its mean over the subcarriers.

    Parameters
    ----------
    f : array_like or Beamformer
        The precoder, (..., K, Nt, streams), or one matrix. Its scale does not matter.
    covariance : array_like
        The wanted Ψ, (Nt, Nt), Hermitian and positive semidefinite. It is scaled to the trace 1.

    Returns
    -------
    numpy.ndarray
        The error, (...). It is 0 for a perfect match, and 2 for two orthogonal single beams.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> float(hbf.sensing.covariance_error([[1], [0]], np.eye(2) / 2).round(6))
    0.5
    """
    precoder = checked_precoder(f)
    return checked_covariance(covariance).of_size(precoder.shape[-2]).error(precoder)


def pattern_error(f: ArrayLike | HasMatrix, covariance: ArrayLike, array: ArrayLayout) -> RealArray:
    """Return the squared error of the beam pattern, over the wanted pattern's own square.

    The patterns are aᴴ·F·Fᴴ·a, averaged over the subcarriers, and aᴴ·Ψ·a. Both squares are summed
    evenly over the phase steps between neighbouring antennas, which at half a wavelength is evenly
    in the sine of the angle.

    Parameters
    ----------
    f : array_like or Beamformer
        The precoder, (..., K, Nt, streams), or one matrix. Its scale does not matter.
    covariance : array_like
        The wanted Ψ, (Nt, Nt), Hermitian and positive semidefinite. It is scaled to the trace 1.
    array : AntennaArray, (rows, columns) or int
        The transmit array, of one polarisation.

    Returns
    -------
    numpy.ndarray
        The relative error, (...).

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> one_antenna = np.eye(8, 1)  # it radiates evenly, as uncorrelated antennas do
    >>> float(hbf.sensing.pattern_error(one_antenna, np.eye(8) / 8, 8).round(6))
    0.0
    """
    precoder = checked_precoder(f)
    geometry = checked_sensing_array(array, precoder.shape[-2])
    wanted = checked_covariance(covariance).of_size(precoder.shape[-2])
    return wanted.pattern_error(precoder, geometry)
