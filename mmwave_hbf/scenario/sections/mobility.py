"""The ``mobility`` section: how the users move, and when the transmitter learns and designs."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from ..._random import Stream, realization_rng, user_seed
from ..._settings import Count, Degrees, Index, Seconds, Settings, Text, accepts, choice, number
from ..._spellings import fold
from ...channels.motion import Motion
from ...plugins.section import PluginSection
from ...precoding.scheduling import SCHEDULERS, SchedulerName
from .user_gains import RANGE_ENDS

DEFAULT_SLOTS = 100
PAST_OF_PREDICTOR = 32
MOST_SLOTS = 10**7
Scheduler = Annotated[SchedulerName, choice(SCHEDULERS)] | None
_Speed = Annotated[float, Field(ge=0, le=10**5), number("km/h")]
_Slots = Annotated[Index, Field(le=MOST_SLOTS)]


def _both_ends(value: Any) -> Any:
    if isinstance(value, Mapping):
        ends = {RANGE_ENDS.get(fold(key), fold(key)): end for key, end in value.items()}
        if ends.keys() != {"start", "stop"}:
            raise ValueError("write a range as {start: 3, stop: 30}; to try several, sweep the key")
        return ends["start"], ends["stop"]
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("write one speed, or [lowest, highest]; to try several, sweep the key")
    return value


Speeds = Annotated[
    _Speed | tuple[_Speed, _Speed] | None,
    BeforeValidator(_both_ends),
    accepts({"type": "number"}, {"type": ["array", "object", "null"]}),
]


class PredictorEntry(PluginSection):
    """Any further keys are the predictor's options."""

    model: Text
    """autoregressive, or your own."""


class Timing(Settings):
    """The keys that a method may set for itself. Each counts slots."""

    analog_period: Count = 1
    """The slots for which the analog stages are held."""
    digital_period: Count = 1
    """The slots for which the digital precoder is held."""
    csi_delay: _Slots = 0
    """The age, in slots, of the latest channel that the transmitter knows."""
    history: _Slots = 1
    """The past channels that an analog design and a predictor use."""
    predictor: PredictorEntry | None = None
    """autoregressive, or your own."""

    @property
    def steps(self) -> int:
        """From the latest known slot to the middle of those that a digital stage serves."""
        return self.csi_delay + (self.digital_period - 1) // 2

    @property
    def n_predicted_from(self) -> int:
        """The slots that each digital stage needs to know."""
        if not (self.predictor and self.steps):
            return 1
        return self.history if self.history > 1 else PAST_OF_PREDICTOR

    @property
    def history_spacing(self) -> int:
        """Neighbouring slots are alike, so an analog design's channels spread over its period."""
        return max(self.analog_period // max(self.history, 1), 1)

    @property
    def n_known(self) -> int:
        """The most slots that any one design needs to know."""
        return max(self.history, self.n_predicted_from)

    def trainings_per_slot(self, n_slots: int) -> float:
        """Return the share of the slots whose channel some design needs to know."""
        period = min(self.analog_period, -(-n_slots // self.digital_period) * self.digital_period)
        ages = np.arange(period)
        is_digital = ages % self.digital_period < self.n_predicted_from
        is_analog = (ages % self.history_spacing == 0) & (
            ages < self.history * self.history_spacing
        )
        return float(np.mean(is_digital | is_analog))


class Mobility(Timing):
    speed_kmh: Speeds = None
    """One number, or a range from which each user draws its own."""
    direction_deg: Degrees | None = None
    """The azimuth in which the users move; left out, each draws its own."""
    slots: Annotated[Count, Field(le=MOST_SLOTS)] | None = None
    """By default 100, or all that a file holds."""
    slot_s: Annotated[Seconds, Field(le=10)] = 125e-6
    first_slot: Index = 0
    """The moment of a file that is slot 0; the earlier ones serve as the past."""
    slot_symbols: Count | None = None
    """The symbols in a slot. With it, the frames of csi.training are charged to the rate."""

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if isinstance(self.speed_kmh, tuple) and self.speed_kmh[0] > self.speed_kmh[1]:
            yield "speed_kmh", "it runs backwards; put the lower speed first"

    @property
    def top_speed_mps(self) -> float:
        return float(np.max(self.speed_kmh or 0)) / 3.6

    def motion(self, seed: int, index: int, user: int, carrier_hz: float) -> Motion:
        """Return one user's horizontal movement. All speeds have the same directions."""
        rng = realization_rng(user_seed(seed, user), index, Stream.VELOCITY)
        azimuth = rng.uniform(-np.pi, np.pi)
        if self.direction_deg is not None:
            azimuth = np.radians(self.direction_deg)
        speed = rng.uniform(*np.broadcast_to(self.speed_kmh or 0, 2)) / 3.6
        velocity = speed * np.array([np.cos(azimuth), np.sin(azimuth), 0])
        fading = realization_rng(user_seed(seed, user), index, Stream.FADING)
        return Motion(velocity, self.slot_s, carrier_hz, fading)
