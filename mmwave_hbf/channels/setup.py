"""The antennas and the band that a channel is drawn for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import BeforeValidator, ValidationInfo

from .._errors import unknown
from .._input_warnings import InputWarning
from .._settings import (
    Count,
    Degrees,
    Hertz,
    Positive,
    Settings,
    accepts,
    beside_scenario,
    choice,
    validated,
)
from .._spellings import fold, parse_number, rows_and_columns
from .._types import Direction, RealArray
from ..arrays import AntennaArray, checked_positions
from .elements import PatternFile, position_warnings, read_positions, tr38901_gain_db

Polarization = Literal["single", "dual"]
Pattern = Literal["isotropic", "38.901"]
_PATTERN_SPELLINGS = {"omni": "isotropic", "iso": "isotropic", "tr38901": "38.901"}
ONE_OR_TWO = accepts(
    {"type": "number"}, {"type": "array", "items": {"type": "number"}, "maxItems": 2}
)


def both(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _orientation(value: Any) -> Any:
    if isinstance(value, str) and fold(value) == "random":
        return "random"
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("write [yaw, pitch, roll], or random")
    return value


def _positions(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str | Path):
        value = read_positions(beside_scenario(Path(value), info))
    elif isinstance(value, list | tuple):
        rows = (row if isinstance(row, list | tuple | np.ndarray) else [row] for row in value)
        value = [list(map(parse_number, row)) for row in rows]
    return None if value is None else checked_positions(value)


def _pattern(value: Any, info: ValidationInfo) -> Any:
    if (name := _PATTERN_SPELLINGS.get(fold(value), fold(value))) in get_args(Pattern):
        return name
    if not isinstance(value, Mapping) and not Path(str(value)).suffix[1:].isalpha():
        raise ValueError(f"{unknown('pattern', value, get_args(Pattern))}; or name a file")
    keys = {fold(k): v for k, v in value.items()} if isinstance(value, Mapping) else {"path": value}
    file = validated(PatternFile, keys, "pattern", info.context)
    file.table  # noqa: B018  (reading it reports its faults at this key)
    return file


class Antennas(Settings):
    array: Annotated[tuple[Count, Count], BeforeValidator(rows_and_columns), ONE_OR_TWO]
    """[rows, columns], or one number for a horizontal linear array."""
    spacing: Annotated[tuple[Positive, Positive], BeforeValidator(both), ONE_OR_TWO] = (0.5, 0.5)
    """In wavelengths: one number, or [vertical, horizontal]."""
    polarization: Annotated[Polarization, choice(Polarization)] = "single"
    """single is vertical; dual is ±45° and doubles the antennas."""
    positions: Annotated[
        tuple[tuple[float, ...], ...] | None,
        BeforeValidator(_positions),
        accepts({"type": ["array", "string", "null"]}),
    ] = None
    """In place of array: each element's [x, y, z] in wavelengths, as a list or a file."""
    pattern: Annotated[
        Pattern | PatternFile,
        BeforeValidator(_pattern),
        accepts({"enum": list(get_args(Pattern))}, {"type": ["string", "object"]}),
    ] = "isotropic"
    """The element pattern: isotropic, 38.901, or a file with a table."""
    orientation_deg: (
        Annotated[
            tuple[Degrees, Degrees, Degrees] | Literal["random"], BeforeValidator(_orientation)
        ]
        | None
    ) = None
    """[yaw, pitch, roll], or random for a new yaw in each realization."""

    @classmethod
    def implied(cls, values: dict[str, Any]) -> dict[str, Any]:
        if not (positions := values.get("positions")):
            return {}
        return {"array": (1, len(positions)) if isinstance(positions, tuple) else positions}

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.positions and (
            self.array != (1, len(self.positions)) or self.spacing != (0.5, 0.5)
        ):
            yield "positions", "they take the place of array and spacing; remove those"

    def input_warnings(self, side: str) -> Iterator[InputWarning]:
        if self.positions:
            yield from position_warnings(side, self.geometry.coordinates)
        for doubt in self.pattern_file.table.doubts if self.pattern_file else ():
            yield InputWarning(None, doubt)

    @property
    def geometry(self) -> AntennaArray:
        polarizations = 2 if self.polarization == "dual" else 1
        return _geometry(self.array, self.spacing, polarizations, self.positions)

    @property
    def pattern_file(self) -> PatternFile | None:
        return self.pattern if isinstance(self.pattern, PatternFile) else None

    def amplitudes(self, azimuth: RealArray, zenith: RealArray) -> RealArray | float:
        """Return the root of one element's gain, towards any angles of the array's own frame."""
        if self.pattern == "isotropic":
            return 1.0
        # A zenith beyond a pole comes down on the other side.
        azimuth = np.where(np.sin(zenith) < 0, azimuth + np.pi, azimuth)
        angles = (np.degrees(azimuth) + 180) % 360 - 180, np.degrees(np.arccos(np.cos(zenith)))
        gain_db = self.pattern_file.table.gain_db if self.pattern_file else tr38901_gain_db
        return 10 ** (gain_db(*angles) / 20)

    @property
    def n_antennas(self) -> int:
        return self.array[0] * self.array[1] * (2 if self.polarization == "dual" else 1)

    @property
    def roll_deg(self) -> float:
        return self.orientation_deg[2] if isinstance(self.orientation_deg, tuple) else 0.0

    def degrees_off(self, yaw_deg: float) -> float:
        """Return how far a stated yaw lies from ``yaw_deg``."""
        if not isinstance(self.orientation_deg, tuple):
            return 0.0
        return abs((self.orientation_deg[0] - yaw_deg + 180) % 360 - 180)

    def orientation(self, rng: np.random.Generator) -> RealArray | None:
        """Return (yaw, pitch, roll) in radians, or None for the model's own."""
        if self.orientation_deg == "random":
            return np.array([rng.uniform(-np.pi, np.pi), 0, 0])
        return None if self.orientation_deg is None else np.radians(self.orientation_deg)


class Ofdm(Settings):
    subcarriers: Count
    carrier_hz: Hertz = 28e9
    spacing_hz: Hertz | None = None
    """120 kHz unless this or bandwidth_hz is given."""
    bandwidth_hz: Hertz | None = None
    """subcarriers × spacing_hz."""

    @property
    def bandwidth(self) -> float:
        return self.bandwidth_hz or self.subcarriers * (self.spacing_hz or 120e3)

    @property
    def offsets(self) -> RealArray:
        """The subcarriers' distances from the carrier, ascending, with 0 at index K // 2."""
        count = self.subcarriers
        return (np.arange(count) - count // 2) * (self.bandwidth / count)

    @property
    def frequencies(self) -> RealArray:
        return self.carrier_hz + self.offsets

    @property
    def states_carrier(self) -> bool:
        return "carrier_hz" in self.model_fields_set

    @property
    def states_width(self) -> bool:
        return bool(self.spacing_hz or self.bandwidth_hz)

    def fact(self) -> str:
        """Say which band is used, and which of its numbers are only defaults."""
        carrier = f"carrier {self.carrier_hz / 1e9:g} GHz"
        width = f"bandwidth {self.bandwidth / 1e6:g} MHz"
        if not self.states_carrier:
            carrier += " (the default)"
        if not self.states_width:
            width += " (the default)"
        return f"{carrier}, {width}"

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.spacing_hz and self.bandwidth_hz:
            yield "bandwidth_hz", "give spacing_hz or bandwidth_hz, not both"
        elif self.bandwidth >= 2 * self.carrier_hz:
            yield (
                "carrier_hz",
                f"a band of {self.bandwidth:g} Hz does not fit around {self.carrier_hz:g} Hz; "
                "write the unit, as in 28 GHz",
            )


@dataclass(frozen=True)
class Setup:
    tx: Antennas
    rx: Antennas
    ofdm: Ofdm | None
    users: int | None = None  # None for a single link
    direction: Direction = "downlink"

    @property
    def base_side(self) -> str:
        """The scenario's key for the base station."""
        return "rx" if self.direction == "uplink" else "tx"

    @property
    def as_downlink(self) -> "Setup":
        """The same antennas, with the base station as tx."""
        if self.direction == "downlink":
            return self
        return Setup(self.rx, self.tx, self.ofdm, self.users)

    @property
    def band(self) -> Ofdm:
        """The band, which for a narrowband link is one subcarrier."""
        return self.ofdm or NARROWBAND


NARROWBAND = Ofdm.model_construct(subcarriers=1)


@lru_cache(maxsize=64)
def _geometry(
    array: tuple[int, int], spacing: tuple[float, float], polarizations: int, positions: Any
) -> AntennaArray:
    return AntennaArray(*array, spacing=spacing, polarizations=polarizations, positions=positions)
