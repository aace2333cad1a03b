"""The antennas and the band that a channel is drawn for."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from .._settings import Count, Degrees, Hertz, Positive, Settings, accepts, choice
from .._spellings import fold, rows_and_columns
from .._types import Direction, RealArray
from ..arrays import AntennaArray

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


class Antennas(Settings):
    array: Annotated[tuple[Count, Count], BeforeValidator(rows_and_columns), ONE_OR_TWO]
    """[rows, columns], or one number for a horizontal linear array."""
    spacing: Annotated[tuple[Positive, Positive], BeforeValidator(both), ONE_OR_TWO] = (0.5, 0.5)
    """In wavelengths: one number, or [vertical, horizontal]."""
    polarization: Annotated[Polarization, choice(Polarization)] = "single"
    """single is vertical; dual is ±45° and doubles the antennas."""
    pattern: Annotated[
        Pattern, choice(Pattern), BeforeValidator(lambda v: _PATTERN_SPELLINGS.get(fold(v), v))
    ] = "isotropic"
    """The element pattern."""
    orientation_deg: (
        Annotated[
            tuple[Degrees, Degrees, Degrees] | Literal["random"], BeforeValidator(_orientation)
        ]
        | None
    ) = None
    """[yaw, pitch, roll], or random for a new yaw in each realization."""

    @property
    def geometry(self) -> AntennaArray:
        polarizations = 2 if self.polarization == "dual" else 1
        return _geometry(self.array, self.spacing, polarizations)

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
    array: tuple[int, int], spacing: tuple[float, float], polarizations: int
) -> AntennaArray:
    return AntennaArray(*array, spacing=spacing, polarizations=polarizations)
