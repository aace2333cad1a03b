"""The ``tx`` and ``rx`` sections: one end's antennas and hardware."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from ..._settings import Count, Decibels, Degrees, Index, Seconds, accepts
from ..._spellings import none_if_infinite
from ...channels.setup import Antennas
from ...rates.converters import MOST_BITS

AdcBits = Annotated[
    Annotated[Count, Field(le=MOST_BITS)] | None,
    BeforeValidator(none_if_infinite),
    accepts({"type": "integer", "minimum": 1, "maximum": MOST_BITS}, {"enum": ["inf", None]}),
]


class End(Antennas):
    rf_chains: Count | None = None
    """Left out, that end is fully digital."""
    delays_per_chain: Index | None = None
    """True-time delays between each of the transmitter's chains and its phase shifters."""
    max_delay_s: Seconds | None = None
    """The longest that one of them can be."""
    adc_bits: AdcBits = None
    """The resolution of the receiver's converters, on each RF chain."""
    phase_error_deg: Annotated[Degrees, Field(ge=0, le=180)] = 0.0
    """The standard deviation of each phase shifter's error, which no design knows."""
    gain_error_db: Annotated[Decibels, Field(ge=0, le=20)] = 0.0
    """The same for its gain."""

    @property
    def errors(self) -> tuple[float, float]:
        return self.phase_error_deg, self.gain_error_db

    @property
    def has_errors(self) -> bool:
        return any(self.errors)
