"""A user's own channels, from a file."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import PrivateAttr

from ..._errors import InputError
from ..._files import file_version
from ..._input_warnings import InputWarning
from ..._settings import Hertz, InputPath
from ..._types import Array, ComplexArray, Convention
from ..frame import Frame
from ..motion import Evolution, Motion
from ..setup import Setup
from ..source import ChannelSource, Realization
from .blocks import BLOCK_ENTRIES
from .paths import Delays, Doppler, Words
from .realizations import ChannelReader


class ChannelFile(Frame, ChannelSource):
    path: InputPath
    """Relative to the scenario file."""
    variable: str | tuple[str, str] | None = None
    """A name, or [real part, imaginary part]."""
    axes: Words | None = None
    """The stored axes in order, as in: rx tx subcarrier realization."""
    delays: Delays | None = None
    """Those of the axis named path."""
    sample_rate_hz: Hertz | None = None
    """In place of delays, for evenly spaced taps."""
    doppler: Doppler | None = None
    """The Doppler shifts of the axis named path, for mobility."""
    skip_blocked: bool | None = None
    """Leave out the all-zero channels; else they count as rate 0."""

    antenna_keys: ClassVar[tuple[str, ...]] = ("polarization",)
    # Where the axis of time holds the slots of each realization, the moment that is slot 0.
    _first_slot: int | None = PrivateAttr(None)

    @property
    def _reader(self) -> ChannelReader:
        token = file_version(self.path) if self.path.exists() else None
        keys = self.variable, self.axes, self.delays, self.sample_rate_hz, self.doppler
        return _open(token, self.path, *keys)

    @property
    def _indices(self) -> Sequence[int]:
        if self._first_slot is not None:
            return list(_sequences(self._reader, self._first_slot, bool(self.skip_blocked)))
        return _unblocked(self._reader) if self.skip_blocked else range(self._reader.count)

    def over_time(self, first_slot: int) -> Self:
        if self.doppler:
            return super().over_time(first_slot)
        if (count := self._reader.layout.moments().shape[1]) == 1:
            raise InputError(
                f"{self.path.name} does not say how its channels change; name an axis time that "
                "has several moments, or give paths their doppler"
            )
        if first_slot >= count:
            raise InputError(f"first_slot is {first_slot}, but the file has {count} moments")
        source = self.model_copy()
        source._first_slot = first_slot
        return source

    @property
    def has_own_motion(self) -> bool:
        return True

    @property
    def slots(self) -> range | None:
        if self._first_slot is None:
            return None
        return range(-self._first_slot, self._reader.layout.moments().shape[1] - self._first_slot)

    @property
    def tx_convention(self) -> Convention:
        return self.convention

    def conflicts(self) -> Iterator[tuple[str, str]]:
        try:
            if not self.available():
                yield "skip_blocked", f"every channel of {self.path.name} is blocked (all zero)"
            yield from self._reader.frame_conflicts(self)
        except InputError as error:
            yield "path", str(error)

    def mismatches(self, setup: Setup) -> Iterator[tuple[str, str]]:
        if (setup.users or 1) > 1 and not self._reader.layout.has("user"):
            yield "channel.axes", "many users need an axis named user, as in: realization user tx"
            return
        yield from super().mismatches(setup)
        is_dual = "dual" in (setup.tx.polarization, setup.rx.polarization)
        if self.polarization_order == "interleaved" and not is_dual:
            yield "channel.polarization_order", "it needs polarization: dual at tx or rx; add that"
        n_subcarriers, n_rx, n_tx = self._reader.shape(setup.band.offsets)
        for key, stated, stored, what in (
            ("tx.array", setup.tx.n_antennas, n_tx, "transmit antennas"),
            ("rx.array", setup.rx.n_antennas, n_rx, "receive antennas"),
            (
                "ofdm.subcarriers",
                setup.ofdm.subcarriers if setup.ofdm else None,
                n_subcarriers,
                "subcarriers",
            ),
        ):
            if stated and stated != stored:
                yield (
                    key,
                    f"the scenario has {stated} {what}, but {self.path.name} has {stored}; "
                    f"mend this key, or the axes ({self.axes})",
                )

    def unstated_band(
        self, setup: Setup, *, delay_lines: bool, noise: bool
    ) -> Iterator[tuple[str, str]]:
        for key, message in self._reader.unstated_band(setup.band, delay_lines=delay_lines):
            yield f"ofdm.{key}", message
        if noise and self._reader.paths is None and not setup.band.states_width:
            yield (
                "link_budget",
                f"the noise needs the width of the band in {self.path.name}, which no default can "
                "stand in for; give ofdm its bandwidth_hz or spacing_hz",
            )

    def describe_frame(self, setup: Setup) -> list[str]:
        return self._reader.describe(self, setup.ofdm)

    def preflight(self, setup: Setup, realizations: int) -> Iterator[InputWarning]:
        used = self._indices[: None if self.groups(setup) else realizations]
        return self._reader.input_warnings(used, self, setup.band, antennas_known=True)

    def available(self) -> int:
        return len(self._indices)

    def populations(self) -> Sequence[Array] | Array:
        """Return the users of each moment, by their places among the channels that are kept."""
        users = self._reader.layout.users()
        kept = self._indices
        if len(kept) == users.size:
            return users
        places = np.full(users.size, -1)
        places[kept] = np.arange(len(kept))
        if self._first_slot is not None:
            users = users[np.isin(users[:, 0], self._reader.layout.moments()[:, self._first_slot])]
        return [row[row >= 0] for row in places[users]]

    def owners(self) -> Array:
        return self._reader.owners(self._indices)

    def n_subcarriers(self, setup: Setup) -> int:
        return self._reader.shape(setup.band.offsets)[0]

    def input_files(self) -> list[Path]:
        return [self.path]

    def working_bytes(self, setup: Setup) -> int:
        return self._reader.resident_bytes + 4 * 16 * BLOCK_ENTRIES

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        band = setup.band
        reader = self._reader
        stored = self._indices[index]

        def read(number: int, time_s: float = 0) -> ComplexArray:
            h = reader.read(number, band.offsets, band.carrier_hz, self, time_s)
            return self.channel_in_our_order(h, setup.tx.geometry, setup.rx.geometry)

        def moving(motion: Motion) -> Evolution:
            if (first := self._first_slot) is None:
                return lambda slot: read(stored, slot * motion.slot_s)
            numbers = _sequences(reader, first, bool(self.skip_blocked))[stored]
            return lambda slot: read(int(numbers[first + slot]))

        return Realization(read(stored), moving=moving)


@lru_cache(maxsize=2)
def _sequences(reader: ChannelReader, first_slot: int, skip_blocked: bool) -> dict[int, Array]:
    """Return the numbers of each realization's channels, by that of its slot 0."""
    return {
        int(numbers[first_slot]): numbers
        for numbers in reader.layout.moments()
        if not skip_blocked or any(reader.stored(number).any() for number in numbers)
    }


@lru_cache(maxsize=2)
def _unblocked(reader: ChannelReader) -> list[int]:
    return [index for index in range(reader.count) if reader.stored(index).any()]


@lru_cache(maxsize=3)
def _open(token: object, path: Path, *keys: Any) -> ChannelReader:
    return ChannelReader(path, *keys)
