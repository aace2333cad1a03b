"""Uniform linear and planar antenna arrays."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import finite_array, positive, whole_number
from ._doubts import Doubt, Warner
from ._errors import InputError
from ._spellings import parse_number, rows_and_columns
from ._types import ComplexArray, RealArray

__all__ = ["AntennaArray"]


@dataclass(frozen=True)
class AntennaArray:
    """A uniform array in the y-z plane, facing +x.

    Element ``column * rows + row`` sits at y = column·spacing, z = row·spacing, so one row is a
    horizontal linear array. A dual-polarised array lists all elements of the first polarisation,
    then all of the second.

    Parameters
    ----------
    spacing : in wavelengths; one number, or (vertical, horizontal)
    """

    rows: int
    columns: int
    _: KW_ONLY
    spacing: float | tuple[float, float] = 0.5
    polarizations: int = 1

    def __post_init__(self) -> None:
        whole_number("rows", self.rows)
        whole_number("columns", self.columns)
        whole_number("polarizations", self.polarizations, most=2)
        spacings = tuple(positive("spacing", step) for step in np.broadcast_to(self.spacing, 2))
        object.__setattr__(self, "spacing", spacings if np.ndim(self.spacing) else spacings[0])

    @property
    def n_antennas(self) -> int:
        return self.rows * self.columns * self.polarizations

    @property
    def spacings(self) -> tuple[float, float]:
        """The vertical and horizontal spacing, in wavelengths."""
        return self.spacing if isinstance(self.spacing, tuple) else (self.spacing, self.spacing)

    def steering(
        self,
        azimuth: ArrayLike,
        zenith: ArrayLike = np.pi / 2,
        *,
        frequency_ratio: ArrayLike = 1.0,
        distance: ArrayLike | None = None,
    ) -> ComplexArray:
        """Return unit-norm steering vectors of one polarisation, (..., rows·columns, directions).

        Angles are in radians and broadcast to (..., directions), as does ``frequency_ratio``,
        the frequency over the one at which the spacing is stated. A ``distance`` from the array's
        centre, in the spacing's wavelengths, focuses the beams there.
        """
        azimuths = finite_array("azimuth", azimuth, real=True)
        zeniths = finite_array("zenith", zenith, real=True)
        ratio = finite_array("frequency_ratio", frequency_ratio, real=True)
        vertical, horizontal = self.spacings
        beams = plane_waves(self, azimuths, np.atleast_1d(zeniths), ratio)
        if distance is None:
            return beams
        reach = np.atleast_1d(finite_array("distance", distance, real=True))[..., None, :]
        if (reach <= 0).any():
            raise InputError(f"distance must be positive, but holds {reach.min()}")
        column, row = np.divmod(np.arange(self.rows * self.columns)[:, None], self.rows)
        y, z = (
            horizontal * (column - (self.columns - 1) / 2),
            vertical * (row - (self.rows - 1) / 2),
        )
        across, up = np.broadcast_arrays(
            np.atleast_1d(np.sin(azimuths) * np.sin(zeniths)), np.cos(zeniths)
        )
        ahead = y * across[..., None, :] + z * up[..., None, :]
        # The path's length beyond the plane wave's, in a form that keeps its digits far away.
        gain = y**2 + z**2 - 2 * reach * ahead
        detour = gain / (np.sqrt(np.maximum(reach**2 + gain, 0)) + reach) + ahead
        return beams * np.exp(-2j * np.pi * np.atleast_1d(ratio)[..., None, :] * detour)

    def grid(self, *, oversampling: int = 2) -> ComplexArray:
        """Return a dictionary (n_antennas, atoms) of beams, evenly spaced in direction cosines."""
        return _grid(self, whole_number("oversampling", oversampling))


ArrayLayout = AntennaArray | tuple[int, int] | int | str


def checked_array(name: str, value: Any, n_antennas: int | None = None) -> AntennaArray:
    """Return the array that (rows, columns), "8x8" or the length of a linear one stands for."""
    array = value
    if not isinstance(value, AntennaArray):
        try:
            array = AntennaArray(*(parse_number(side) for side in rows_and_columns(value)))
        except ValueError:
            raise InputError(
                f"{name} is {value!r}; give an AntennaArray, (rows, columns), ROWSxCOLUMNS, or the "
                "length of a linear array"
            ) from None
    if n_antennas not in (None, array.n_antennas):
        raise InputError(
            f"{name} must be an array of {n_antennas} antennas, but it has {array.n_antennas}"
        )
    return array


def could_be_planar(n_antennas: int) -> bool:
    return any(n_antennas % rows == 0 for rows in range(2, math.isqrt(n_antennas) + 1))


def assumed_array(name: str, value: ArrayLayout | None, n_antennas: int) -> AntennaArray:
    """Return the named array, or else warn and take a linear one."""
    if value is None and could_be_planar(n_antennas):
        message = (
            f"without {name}, this assumes a linear array, which fails on a planar one; give its "
            "rows and columns, such as (8, 8), or the length of a linear array"
        )
        Warner().warn([Doubt(None, message)])
    return checked_array(name, n_antennas if value is None else value, n_antennas)


def with_polarizations(atoms: ComplexArray, polarizations: int) -> ComplexArray:
    """Repeat each beam on the second polarisation, in the four co-phasings of 5G codebooks."""
    if polarizations == 1:
        return atoms
    return np.kron(np.array([[1, 1, 1, 1], [1, 1j, -1, -1j]]) / np.sqrt(2), atoms)


def plane_waves(
    array: AntennaArray, azimuths: RealArray, zeniths: RealArray, ratio: float | RealArray
) -> ComplexArray:
    """`AntennaArray.steering` behind its checks, for the far field."""
    vertical, horizontal = array.spacings
    row_step = vertical * ratio * np.cos(zeniths)
    return _from_phase_steps(
        array, row_step, horizontal * ratio * np.sin(azimuths) * np.sin(zeniths)
    )


def _from_phase_steps(
    array: AntennaArray, row_step: RealArray, column_step: RealArray
) -> ComplexArray:
    """Build beams from the phase, in cycles, between neighbouring rows and columns."""
    by_row, by_column = _along(array.rows, row_step), _along(array.columns, column_step)
    beams = by_column[..., :, None, :] * by_row[..., None, :, :]
    return beams.reshape(*beams.shape[:-3], array.rows * array.columns, -1)


def _along(count: int, step: RealArray) -> ComplexArray:
    return np.exp(_turns(count) * step[..., None, :]) / math.sqrt(count)


@lru_cache(maxsize=16)
def _turns(count: int) -> ComplexArray:
    return 2j * np.pi * np.arange(count)[:, None]


@lru_cache(maxsize=8)
def _grid(array: AntennaArray, oversampling: int) -> ComplexArray:
    # Beyond half a wavelength the phase steps wrap, and one cycle holds every distinct beam.
    row_step, column_step = np.meshgrid(
        *(
            min(spacing, 0.5) * np.linspace(-1, 1, oversampling * count, endpoint=False)
            if count > 1
            else np.zeros(1)
            for count, spacing in zip((array.rows, array.columns), array.spacings, strict=True)
        )
    )
    beams = _from_phase_steps(array, row_step.ravel(), column_step.ravel())
    atoms = with_polarizations(beams, array.polarizations)
    atoms.flags.writeable = False
    return atoms
