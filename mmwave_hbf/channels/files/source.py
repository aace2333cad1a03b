"""A user's own channels, from a file."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from ..._doubts import Doubt
from ..._errors import InputError
from ..._files import stamp
from ..._settings import Hertz, InputPath, choice
from ..._types import Array, Convention
from ..setup import Antennas, Ofdm, Setup
from ..source import ChannelSource, Realization
from .blocks import BLOCK_ENTRIES
from .paths import Delays, Words
from .reader import ChannelReader

ElementOrder = Literal["vertical_first", "horizontal_first"]


class ChannelFile(ChannelSource):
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
    element_order: Annotated[ElementOrder, choice(ElementOrder)] = "vertical_first"
    """Which index of a planar array runs fastest in the file."""
    convention: Annotated[Convention, choice(Convention)] = "standard"
    """sionna or deepmimo, if one of these made the channels; else beam patterns are mirrored."""
    skip_blocked: bool | None = None
    """Leave out the all-zero channels; else they count as rate 0."""

    antenna_keys: ClassVar[tuple[str, ...]] = ("polarization",)

    @property
    def _reader(self) -> ChannelReader:
        token = stamp(self.path) if self.path.exists() else None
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
        except InputError as error:
            yield "path", str(error)

    def mismatches(self, setup: Setup) -> Iterator[tuple[str, str]]:
        if (setup.users or 1) > 1 and not self._reader.layout.has("user"):
            yield "channel.axes", "many users need an axis named user, as in: realization user tx"
            return
        yield from super().mismatches(setup)
        n_subcarriers, n_rx, n_tx = self._reader.shape(setup.band.offsets)
        for key, stated, stored, what in (
            ("tx.array", setup.tx.n_antennas, n_tx, "transmit antennas"),
            ("rx.array", setup.rx.n_antennas, n_rx, "receive antennas"),
            (
                "ofdm.subcarriers",
                setup.ofdm and setup.ofdm.subcarriers,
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

    def probe(self, setup: Setup, realizations: int) -> Iterator[Doubt]:
        used = self._indices[: None if self.groups(setup) else realizations]
        is_stated = setup.band.carrier_hz != Ofdm.model_fields["carrier_hz"].default
        return self._reader.doubts(used, setup.band.carrier_hz if is_stated else None)

    def available(self) -> int:
        return len(self._indices)

    def pools(self) -> Sequence[Array] | Array:
        """Return the users of each moment, by their places among the channels that are kept."""
        users, kept = self._reader.layout.users(), self._indices
        if len(kept) == users.size:
            return users
        places = np.full(users.size, -1)
        places[kept] = np.arange(len(kept))
        return [row[row >= 0] for row in places[users]]

    def n_subcarriers(self, setup: Setup) -> int:
        return self._reader.shape(setup.band.offsets)[0]

    def input_files(self) -> list[Path]:
        return [self.path]

    def working_bytes(self, setup: Setup) -> int:
        return self._reader.resident_bytes + 4 * 16 * BLOCK_ENTRIES

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        h = self._reader.read(self._indices[index], setup.band.offsets)
        if self.element_order == "horizontal_first":
            return Realization(h[:, _our_order(setup.rx)[:, None], _our_order(setup.tx)].copy("C"))
        return Realization(h)


def _our_order(antennas: Antennas) -> Array:
    return np.arange(antennas.n_antennas).reshape(-1, *antennas.array).mT.ravel()


@lru_cache(maxsize=2)
def _unblocked(reader: ChannelReader) -> list[int]:
    return [index for index in range(reader.count) if reader.stored(index).any()]


@lru_cache(maxsize=2)
def _open(
    path: Path,
    variable: Any,
    axes: str | None,
    delays: Delays | None,
    rate: float | None,
    token: object,
) -> ChannelReader:
    return ChannelReader(path, variable, axes, delays, rate)
