"""A user's own channels, from a file."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ..._errors import InputError
from ..._files import file_version
from ..._input_warnings import InputWarning
from ..._settings import Hertz, InputPath
from ..._types import Array, Convention
from ..frame import Frame
from ..setup import Setup
from ..source import ChannelSource, Realization
from .blocks import BLOCK_ENTRIES
from .paths import Delays, Words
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
    skip_blocked: bool | None = None
    """Leave out the all-zero channels; else they count as rate 0."""

    antenna_keys: ClassVar[tuple[str, ...]] = ("polarization",)

    @property
    def _reader(self) -> ChannelReader:
        token = file_version(self.path) if self.path.exists() else None
        return _open(self.path, self.variable, self.axes, self.delays, self.sample_rate_hz, token)

    @property
    def _indices(self) -> Sequence[int]:
        return _unblocked(self._reader) if self.skip_blocked else range(self._reader.count)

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
        h = self._reader.read(self._indices[index], band.offsets, band.carrier_hz, self)
        return Realization(self.channel_in_our_order(h, setup.tx.geometry, setup.rx.geometry))


@lru_cache(maxsize=2)
def _unblocked(reader: ChannelReader) -> list[int]:
    return [index for index in range(reader.count) if reader.stored(index).any()]


@lru_cache(maxsize=3)
def _open(
    path: Path,
    variable: Any,
    axes: str | None,
    delays: Delays | None,
    rate: float | None,
    token: object,
) -> ChannelReader:
    return ChannelReader(path, variable, axes, delays, rate)
