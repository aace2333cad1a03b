"""A user's own channels, from a file."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator

from ..._errors import InputError
from ..._files import stamp
from ..._settings import InputPath, accepts
from ..setup import Setup
from ..source import ChannelSource, Realization
from .reader import BLOCK_ENTRIES, ChannelReader


def _words(value: Any) -> Any:
    return " ".join(map(str, value)) if isinstance(value, list | tuple) else value


class ChannelFile(ChannelSource):
    path: InputPath
    """Relative to the scenario file."""
    variable: str | tuple[str, str] | None = None
    """A name, or [real part, imaginary part]."""
    axes: Annotated[str, BeforeValidator(_words), accepts({"type": ["string", "array"]})] | None = (
        None
    )
    """The stored axes in order, as in: rx tx subcarrier realization."""

    antenna_keys: ClassVar[tuple[str, ...]] = ("polarization",)

    @property
    def _reader(self) -> ChannelReader:
        token = stamp(self.path) if self.path.exists() else None
        return _open(self.path, self.variable, self.axes, token)

    def conflicts(self) -> Iterator[tuple[str, str]]:
        try:
            self.available()
        except InputError as error:
            yield "path", str(error)

    def mismatches(self, setup: Setup) -> Iterator[tuple[str, str]]:
        yield from super().mismatches(setup)
        n_subcarriers, n_rx, n_tx = self._reader.shape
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

    def probe(self, setup: Setup, realizations: int) -> None:
        reader = self._reader
        reader.warn_if_real()
        for index in range(realizations):
            reader.read(index)

    def available(self) -> int:
        return self._reader.count

    def n_subcarriers(self, setup: Setup) -> int:
        return self._reader.shape[0]

    def input_files(self) -> list[Path]:
        return [self.path]

    def working_bytes(self, setup: Setup) -> int:
        return self._reader.resident_bytes + 4 * 16 * BLOCK_ENTRIES

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        return Realization(self._reader.read(index).copy())


@lru_cache(maxsize=2)
def _open(path: Path, variable: Any, axes: str | None, token: object) -> ChannelReader:
    return ChannelReader(path, variable, axes)
