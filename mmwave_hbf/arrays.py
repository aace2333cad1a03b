"""Antenna arrays: uniform linear and planar ones, and those with any positions."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import finite_array, positive, whole_number
from ._errors import InputError
from ._input_warnings import InputWarning, WarningReporter
from ._spellings import parse_number, rows_and_columns
from ._types import ComplexArray, RealArray

__all__ = ["AntennaArray"]
_MOST_GRID_ENTRIES = 2**25


@dataclass(frozen=True)
class AntennaArray:
    """A uniform linear or planar array in the y-z plane, facing +x.

    Element ``column * rows + row`` sits at y = column·spacing and z = row·spacing, so one row is a
    horizontal linear array.

    Parameters
    ----------
    rows, columns : int
        The numbers of elements along the vertical and the horizontal side.
    spacing : float or (float, float)
        In wavelengths: one number, or (vertical, horizontal).
    polarizations : {1, 2}
        A dual-polarised array lists all elements of the first polarisation, and then all of the
        second.
    positions : tuple, optional
        Each element's (x, y, z) in wavelengths, in place of the uniform grid. Use `from_positions`.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> hbf.AntennaArray(4, 8, polarizations=2).n_antennas
    64
    """

    rows: int
    columns: int
    _: KW_ONLY
    spacing: float | tuple[float, float] = 0.5
    polarizations: int = 1
    positions: tuple[tuple[float, ...], ...] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        whole_number("rows", self.rows)
        whole_number("columns", self.columns)
        whole_number("polarizations", self.polarizations, most=2)
        spacings = tuple(positive("spacing", step) for step in np.broadcast_to(self.spacing, 2))
        object.__setattr__(self, "spacing", spacings if np.ndim(self.spacing) else spacings[0])
        if self.positions and len(self.positions) != self.rows * self.columns:
            raise InputError(
                f"{len(self.positions)} positions do not fill {self.rows}x{self.columns}"
            )

    @classmethod
    def from_positions(cls, positions: ArrayLike, *, polarizations: int = 1) -> AntennaArray:
        """Return an array whose elements lie anywhere. It counts as one row.

        Parameters
        ----------
        positions : array_like
            In wavelengths, with a row for each element: (x, y, z), (y, z), or y alone.
        polarizations : {1, 2}
            With 2, each position has an antenna of either polarisation.

        Returns
        -------
        AntennaArray
            Its `steering` and its `grid` follow these positions.

        Examples
        --------
        >>> import mmwave_hbf as hbf
        >>> hbf.AntennaArray.from_positions([[0, 0], [0.5, 0], [0, 0.7]]).n_antennas
        3
        """
        places = checked_positions(positions)
        return cls(1, len(places), polarizations=polarizations, positions=places)

    @property
    def coordinates(self) -> RealArray:
        """The (x, y, z) of each element of one polarisation, in wavelengths, (elements, 3)."""
        if self.positions:
            return np.array(self.positions)
        column, row = np.divmod(np.arange(self.rows * self.columns), self.rows)
        return np.column_stack([0 * row, column * self.spacings[1], row * self.spacings[0]])

    @property
    def n_antennas(self) -> int:
        """The number of antennas, of both polarisations."""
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
        """Return steering vectors of one polarisation.

        An element has the phase 2π·(y·sin(azimuth)·sin(zenith) + z·cos(zenith)), and with an x also
        2π·x·cos(azimuth)·sin(zenith). All arguments broadcast to (..., directions).

        Parameters
        ----------
        azimuth : array_like
            In radians; 0 is broadside.
        zenith : array_like
            In radians; π/2 is the horizon.
        frequency_ratio : array_like
            The frequency over the one at which the spacing is stated.
        distance : array_like, optional
            Focus the beams this far from the array's centre, in the spacing's wavelengths.

        Returns
        -------
        numpy.ndarray
            Columns of norm 1, (..., rows·columns, directions).

        Examples
        --------
        >>> import numpy as np
        >>> import mmwave_hbf as hbf
        >>> beam = hbf.AntennaArray(1, 3).steering(np.radians([30]))
        >>> np.angle(beam[:, 0], deg=True).round()
        array([  0.,  90., 180.])
        """
        azimuths = finite_array("azimuth", azimuth, real=True)
        zeniths = finite_array("zenith", zenith, real=True)
        ratio = finite_array("frequency_ratio", frequency_ratio, real=True)
        beams = plane_waves(self, azimuths, np.atleast_1d(zeniths), ratio)
        if distance is None:
            return beams
        radius = np.atleast_1d(finite_array("distance", distance, real=True))[..., None, :]
        if (radius <= 0).any():
            raise InputError(f"distance must be positive, but holds {radius.min()}")
        vertical, horizontal = self.spacings
        column, row = np.divmod(np.arange(self.rows * self.columns)[:, None], self.rows)
        y = horizontal * (column - (self.columns - 1) / 2)
        z = vertical * (row - (self.rows - 1) / 2)
        x = 0 * y
        if self.positions:
            x, y, z = (self.coordinates - self.coordinates.mean(axis=0)).T[..., None]
        forward, across, up = _unit_vectors(azimuths, zeniths)
        projection = y * across + z * up + x * forward
        # The path's length beyond the plane wave's, in a form that keeps its digits far away.
        squared_excess = y**2 + z**2 + x**2 - 2 * radius * projection
        extra_length = (
            squared_excess / (np.sqrt(np.maximum(radius**2 + squared_excess, 0)) + radius)
            + projection
        )
        return beams * np.exp(-2j * np.pi * np.atleast_1d(ratio)[..., None, :] * extra_length)

    def grid(self, *, oversampling: int = 2) -> ComplexArray:
        """Return a dictionary of beams, evenly spaced in direction cosines.

        Parameters
        ----------
        oversampling : int
            The beams for each element along each side.

        Returns
        -------
        numpy.ndarray
            Columns of norm 1, (n_antennas, atoms).

        Examples
        --------
        >>> import mmwave_hbf as hbf
        >>> hbf.AntennaArray(2, 4).grid().shape
        (8, 32)
        """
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


def checked_positions(value: Any) -> tuple[tuple[float, ...], ...]:
    """Return each element's (x, y, z), from rows of (x, y, z), (y, z) or y."""
    given = finite_array("positions", value, real=True)
    given = given[:, None] if given.ndim == 1 else given
    if given.ndim != 2 or not given.size or given.shape[1] > 3:
        raise InputError(
            f"positions has the shape {given.shape}, but needs a row for each element: (x, y, z), "
            "(y, z) or y"
        )
    places = np.zeros((len(given), 3))
    places[:, [[1], [1, 2], [0, 1, 2]][given.shape[1] - 1]] = given
    if len(np.unique(places, axis=0)) < len(places):
        raise InputError("positions has two elements in one place; for that, use two polarisations")
    return tuple(map(tuple, places.tolist()))


def uniform(array: AntennaArray, user: str) -> AntennaArray:
    if array.positions:
        raise InputError(f"{user} needs a uniform array, and not one with positions")
    return array


def could_be_planar(n_antennas: int) -> bool:
    return any(n_antennas % rows == 0 for rows in range(2, math.isqrt(n_antennas) + 1))


def assumed_array(name: str, value: ArrayLayout | None, n_antennas: int) -> AntennaArray:
    """Return the named uniform array, or else warn and take a linear one."""
    if value is None and could_be_planar(n_antennas):
        message = (
            f"without {name}, this assumes a linear array, which fails on a planar one; give its "
            "rows and columns, such as (8, 8), or the length of a linear array"
        )
        WarningReporter().warn([InputWarning(None, message)])
    array = checked_array(name, n_antennas if value is None else value, n_antennas)
    return uniform(array, f"{name} of this function")


def with_polarizations(atoms: ComplexArray, polarizations: int) -> ComplexArray:
    """Repeat each beam on the second polarisation, in the four co-phasings of 5G codebooks.

    (elements, n) -> (2·elements, 4·n)
    """
    if polarizations == 1:
        return atoms
    return np.kron(np.array([[1, 1, 1, 1], [1, 1j, -1, -1j]]) / np.sqrt(2), atoms)


def plane_waves(
    array: AntennaArray, azimuths: RealArray, zeniths: RealArray, ratio: float | RealArray
) -> ComplexArray:
    """`AntennaArray.steering` behind its checks, for the far field.

    a = exp(j2π·ratio·(column·d_h·sin(azimuth)·sin(zenith) + row·d_v·cos(zenith)))/√elements
    (..., directions) -> (..., elements, directions)
    """
    if array.positions:
        pairs = zip(array.coordinates.T, _unit_vectors(azimuths, zeniths), strict=True)
        paths = sum(places[:, None] * cosines for places, cosines in pairs)
        cycles = np.atleast_1d(ratio)[..., None, :] * paths
        return np.exp(2j * np.pi * cycles) / math.sqrt(len(array.positions))
    vertical, horizontal = array.spacings
    row_step = vertical * ratio * np.cos(zeniths)
    return _from_phase_steps(
        array, row_step, horizontal * ratio * np.sin(azimuths) * np.sin(zeniths)
    )


def _unit_vectors(azimuths: RealArray, zeniths: RealArray) -> list[RealArray]:
    """Return the x, y and z of each direction: (..., directions) -> (..., 1, directions)."""
    sines = np.sin(np.atleast_1d(zeniths))
    parts = np.cos(azimuths) * sines, np.sin(azimuths) * sines, np.cos(zeniths)
    return [part[..., None, :] for part in np.broadcast_arrays(*parts)]


def _from_phase_steps(
    array: AntennaArray, row_step: RealArray, column_step: RealArray
) -> ComplexArray:
    """Build beams from the phase, in cycles, between neighbouring rows and columns.

    (..., directions) -> (..., elements, directions)
    """
    by_row = _along(array.rows, row_step)
    by_column = _along(array.columns, column_step)
    beams = by_column[..., :, None, :] * by_row[..., None, :, :]
    return beams.reshape(*beams.shape[:-3], array.rows * array.columns, -1)


def _along(count: int, step: RealArray) -> ComplexArray:
    """Return exp(j2π·n·step)/√count: (..., directions) -> (..., count, directions)."""
    phasors = np.exp(_phase_ramp(count) * step[..., None, :].astype(complex))
    phasors *= 1 / math.sqrt(count)
    return phasors


@lru_cache(maxsize=16)
def _phase_ramp(count: int) -> ComplexArray:
    return 2j * np.pi * np.arange(count)[:, None]


@lru_cache(maxsize=8)
def _grid(array: AntennaArray, oversampling: int) -> ComplexArray:
    beams = (_beams_for_positions if array.positions else _uniform_beams)(array, oversampling)
    atoms = with_polarizations(beams, array.polarizations)
    atoms.flags.writeable = False
    return atoms


def _beams_for_positions(array: AntennaArray, oversampling: int) -> ComplexArray:
    """Space the cosines evenly along the two longest principal axes, as their lengths call for."""
    places = array.coordinates - array.coordinates.mean(axis=0)
    along = places @ np.linalg.eigh(places.T @ places)[1][:, ::-1]
    lengths = np.ptp(along, axis=0)
    counts = np.where(lengths > 1e-6, np.ceil(oversampling * (2 * lengths + 1) - 1e-6), 1)
    if counts[:2].prod() * len(places) > _MOST_GRID_ENTRIES:
        raise InputError("the positions span too many wavelengths for a grid; give a codebook")
    axes = (np.linspace(-1, 1, int(n), endpoint=False) * (n > 1) for n in counts[:2])
    cosines = np.reshape(np.meshgrid(*axes), (2, -1))
    rest = 1 - (cosines**2).sum(axis=0)
    visible = np.vstack([cosines, np.sqrt(np.maximum(rest, 0))])[:, rest > -1e-9]
    if counts[2] > 1:  # it tells its two sides apart
        visible = np.hstack([visible, visible * [[1], [1], [-1]]])
    return np.exp(2j * np.pi * along @ visible) / math.sqrt(len(places))


def _uniform_beams(array: AntennaArray, oversampling: int) -> ComplexArray:
    # Beyond half a wavelength the phase steps wrap, and one cycle holds every distinct beam.
    row_step, column_step = np.meshgrid(
        *(
            min(spacing, 0.5) * np.linspace(-1, 1, oversampling * count, endpoint=False)
            if count > 1
            else np.zeros(1)
            for count, spacing in zip((array.rows, array.columns), array.spacings, strict=True)
        )
    )
    return _from_phase_steps(array, row_step.ravel(), column_step.ravel())
