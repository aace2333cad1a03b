"""An array's elements: the pattern of each, and their positions from a file."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from .._errors import InputError
from .._files import file_version
from .._input_warnings import InputWarning
from .._settings import InputPath, Settings, choice
from .._types import RealArray
from .text_tables import TextTable, read_table

AngleUnit = Literal["deg", "rad"]
GainUnit = Literal["db", "linear"]
_LENGTH_UNIT = re.compile(r"[^a-z]([mc]?m|met(?:er|re)s?|millimet(?:er|re)s?|in|inch(?:es)?)\W*$")
_AZIMUTH = r"az|phi|φ"
_ZENITH = r"zen|theta|θ"
_ELEVATION = r"el(?!em)"


def tr38901_gain_db(azimuth_deg: RealArray, zenith_deg: RealArray) -> RealArray:
    """The element of TR 38.901, table 7.3-1: 8 dBi, 65° wide, and at most 30 dB down."""
    return 8 - np.minimum(12 * (azimuth_deg**2 + (zenith_deg - 90) ** 2) / 65**2, 30)


class _Pattern(NamedTuple):
    gain_db: Callable[[RealArray, RealArray], RealArray]
    doubts: list[str]


class PatternFile(Settings):
    path: InputPath
    """A table with the columns azimuth, zenith and gain, or azimuth and gain."""
    angle_unit: Annotated[AngleUnit, choice(AngleUnit)] | None = None
    """By default that of the header, or else deg."""
    gain_unit: Annotated[GainUnit, choice(GainUnit)] | None = None
    """db for dBi, or linear for a ratio of powers; by default that of the header, or else db."""

    @property
    def table(self) -> _Pattern:
        return _read_pattern(self, file_version(self.path) if self.path.exists() else None)

    def input_files(self) -> list[Path]:
        return [self.path]


@lru_cache(maxsize=8)
def _read_pattern(file: PatternFile, version: Any) -> _Pattern:
    table = read_table(file.path)
    places = _pattern_columns(table, file.path)
    names = [table.names[place] if table.names else "" for place in places]
    *angles, gains = table.values[:, places].T
    doubts = []
    angle_unit = file.angle_unit or _stated(names[0], rad=r"rad(?!i[^a])", deg="deg|°")
    if angle_unit is None and np.abs(angles).max() <= 2 * np.pi + 0.01:
        raise InputError(
            f"the angles of {file.path} reach only {np.abs(angles).max():.3g}, so they look like "
            "radians; state angle_unit as rad or deg, as in {path: …, angle_unit: rad}"
        )
    gain_unit = file.gain_unit or _stated(names[-1], db="db", linear="lin")
    if gain_unit is None and gains.min() >= 0 and np.ptp(gains):
        doubts.append(
            f"no gain in {file.path.name} is negative, so they may be ratios, but they are read "
            "as dBi; state gain_unit as db or linear"
        )
    if gain_unit == "linear":
        if gains.min() < 0:
            raise InputError(f"{file.path} has negative gains, which are not linear")
        gains = 10 * np.log10(np.maximum(gains, 1e-10 * gains.max() + 1e-300))
    azimuths, *vertical = np.degrees(angles) if angle_unit == "rad" else angles
    zeniths = vertical[0] if vertical else np.full(len(gains), 90.0)
    if vertical and re.match(_ELEVATION, names[1]):
        zeniths = 90 - zeniths
    if not -0.1 <= zeniths.min() <= zeniths.max() <= 180.1:
        raise InputError(
            f"the zeniths of {file.path} run from {zeniths.min():g}° to {zeniths.max():g}°, but 0 "
            "is straight up and 180 straight down; a header can name the columns azimuth, "
            "elevation and gain, in any order"
        )
    return _Pattern(_interpolated(azimuths, zeniths, gains, file.path), doubts)


def _stated(name: str, **patterns: str) -> Any:
    return next((unit for unit, pattern in patterns.items() if re.search(pattern, name)), None)


def _pattern_columns(table: TextTable, path: Path) -> list[int]:
    """Return those of the azimuth, of any second angle, and of the gain."""
    azimuth = table.column(_AZIMUTH)
    vertical = table.column(f"{_ZENITH}|{_ELEVATION}")
    angles = [place for place in (azimuth, vertical) if place is not None]
    others = [place for place in range(table.values.shape[1]) if place not in angles]
    gain = others[0] if len(others) == 1 else table.column(r".*(gain|dbi|pattern)")
    if azimuth is not None and gain is not None and (vertical is not None or len(others) == 1):
        return [*angles, gain]
    if not angles and len(others) in (2, 3):
        return others
    raise InputError(f"{path} must have the columns azimuth, zenith and gain, or azimuth and gain")


def _interpolated(
    azimuths: RealArray, zeniths: RealArray, gains_db: RealArray, path: Path
) -> Callable[[RealArray, RealArray], RealArray]:
    """Interpolate a grid linearly in dB. Directions that it does not cover get its least gain."""
    from scipy.interpolate import RegularGridInterpolator

    columns, across = np.unique(azimuths.round(3), return_inverse=True)
    rows, down = np.unique(zeniths.round(3), return_inverse=True)
    grid = np.full((len(columns), len(rows)), np.nan)
    grid[across, down] = gains_db
    if len(columns) < 2 or np.isnan(grid).any() or grid.size < len(gains_db):
        raise InputError(
            f"{path} must give one gain for each of its {len(columns)} azimuths at each of its "
            f"{len(rows)} zeniths, but it has {len(gains_db)} rows"
        )
    if 0 < columns[0] + 360 - columns[-1] <= 1.01 * np.diff(columns).max():  # it closes the circle
        columns, grid = np.append(columns, columns[0] + 360), np.vstack([grid, grid[:1]])
    if len(rows) == 1:  # one cut holds at every zenith
        rows, grid = np.array([0.0, 180]), grid.repeat(2, axis=1)
    lookup = RegularGridInterpolator(
        (columns, rows), grid, bounds_error=False, fill_value=grid.min()
    )
    return lambda azimuth, zenith: lookup(((azimuth - columns[0]) % 360 + columns[0], zenith))


def read_positions(path: Path) -> RealArray:
    """Return rows of (x, y, z), (y, z) or y, in wavelengths."""
    table = read_table(path)
    if unit := next(filter(None, map(_LENGTH_UNIT.search, table.names or ())), None):
        raise InputError(
            f"{path} gives its positions in {unit[1]}, but they must be in wavelengths; divide "
            "them by the carrier's wavelength, and rename the columns"
        )
    places = [table.column(rf"(?:pos\w*?[\s_.-]*)?{axis}(?![a-z])") for axis in "xyz"]
    if places == [None] * 3:
        values = table.values
        is_numbered = values.shape[1] == 4 and (np.diff(values[:, 0]) == 1).all()
        return values[:, 1:] if is_numbered else values
    zeros = np.zeros(len(table.values))
    return np.column_stack([zeros if place is None else table.values[:, place] for place in places])


def position_warnings(side: str, places: RealArray) -> Iterator[InputWarning]:
    from scipy.spatial import KDTree

    if len(places) < 2:
        return
    spacing = np.median(KDTree(places).query(places, 2)[0][:, 1])
    if not 0.1 <= spacing <= 4:
        unit = "metres" if spacing < 0.1 else "millimetres"
        yield InputWarning(
            "antenna_unit",
            f"{side}.positions puts neighbours {spacing:.3g} wavelengths apart, so they look like "
            f"{unit}; give them in wavelengths",
        )
