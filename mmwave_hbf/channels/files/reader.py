"""Reading channels from a user's file, whole or in parts."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import finite_array, positive, whole_number
from ..._doubts import Doubt, Warner
from ..._errors import InputError
from ..._settings import validated
from ..._types import ComplexArray, PathLike, RealArray
from ..groups import Groups
from ..setup import Ofdm
from .blocks import BlockReader, Variable
from .containers import open_container
from .doubts import file_doubts, fingerprint
from .paths import Delays, Paths
from .variables import only_matrix


def load_channels(
    path: PathLike,
    *,
    variable: Variable = None,
    axes: str | None = None,
    delays: str | Mapping[str, Any] | None = None,
    sample_rate_hz: float | None = None,
    ofdm: Mapping[str, Any] | ArrayLike | None = None,
    users: int | None = None,
    seed: int = 0,
    intended: str | Sequence[str] = (),
) -> ComplexArray:
    """Return the channels of a .npy, .npz, MATLAB or HDF5 file as (N, K, Nr, Nt), unscaled.

    Parameters
    ----------
    variable : such as ``H``, ``group/H``, ``cell{2}`` or ``set.user{:}.channel``, or a pair of
        names for the real and imaginary parts. It may be left out if the file holds one matrix.
    axes : the stored axes in order, such as ``"rx tx subcarrier realization"``. ``_`` is an axis
        of length 1, ``complex`` holds the two parts, and ``(complex tx)`` holds them as halves.
        ``time=0`` and ``subcarrier=13..50`` take a part, and ``{subcarrier}`` is a cell's own axis.
    delays : for a ``path`` axis: their ``variable``, ``axes`` and ``unit``, as in a scenario
    sample_rate_hz : in place of ``delays``, for evenly spaced taps
    ofdm : the band for paths: a scenario's section, or each subcarrier's offset from the carrier
        in Hz. Left out, the channel is narrowband.
    users : return (N, users, K, Nr, Nt), from the axis named ``user``. If that is longer, it is
        dealt into as many groups as it fills, shuffled by ``seed``.
    intended : the warnings whose cause is meant
    """
    warner = Warner(intended)
    timing = None if delays is None else validated(Delays, delays, "delays")
    rate = None if sample_rate_hz is None else positive("sample_rate_hz", sample_rate_hz)
    reader = ChannelReader(Path(path), variable, axes, timing, rate)
    if ofdm is not None and reader.paths is None:
        raise InputError(f"{path}: ofdm is for an axis named path; this is a frequency response")
    if isinstance(ofdm, Mapping):
        offsets = validated(Ofdm, ofdm, "ofdm").offsets
    else:
        offsets = finite_array("ofdm", [0] if ofdm is None else ofdm, ndim=1, real=True)
    channels = np.empty((reader.count, *reader.shape(offsets)), complex)
    for index in range(reader.count):
        channels[index] = reader.read(index, offsets)
    warner.warn(reader.doubts(range(reader.count)))
    if users is None:
        return channels
    groups = Groups(reader.layout.users(), whole_number("users", users))
    if shortage := groups.too_few():
        raise InputError(f"{path}: users: {shortage}")
    seed = whole_number("seed", seed, least=0)
    return channels[np.array([groups.members(seed, index) for index in range(groups.count)])]


class ChannelReader:
    """The realizations in a file, which holds frequency responses or paths."""

    def __init__(
        self,
        path: Path,
        variable: Variable,
        axes: str | None,
        delays: Delays | None,
        sample_rate_hz: float | None,
    ) -> None:
        root = open_container(path)
        variable = only_matrix(root, path) if variable is None else variable
        self._values = values = BlockReader(path, root, variable, axes)
        self.layout, self.count, self.resident_bytes = (
            values.layout,
            values.count,
            values.resident_bytes,
        )
        self.paths = None
        if self.layout.has("path"):
            self.paths = Paths(values, delays, sample_rate_hz)
        elif delays or sample_rate_hz:
            raise InputError(
                f"{path}: delays and a sample rate need an axis named path in {axes!r}"
            )

    def shape(self, offsets_hz: RealArray) -> tuple[int, ...]:
        """Return (K, Nr, Nt). A stored response has its own subcarriers."""
        stored = self.layout.shape
        return (len(offsets_hz), *stored[1:]) if self.paths else stored

    def read(self, index: int, offsets_hz: RealArray) -> ComplexArray:
        return self.paths.response(index, offsets_hz) if self.paths else self.stored(index).copy()

    def stored(self, index: int) -> ComplexArray:
        """Return the checked values as they lie in the file, (K or paths, Nr, Nt)."""
        return self.paths.read(index)[0] if self.paths else self._values.finite(index)

    def doubts(self, indices: Sequence[int], carrier_hz: float | None = None) -> Iterator[Doubt]:
        """Read the realizations through, and yield what looks like a mistake."""
        fingerprints = np.array([fingerprint(self.stored(index)) for index in indices])
        yield from file_doubts(self._values, fingerprints, carrier_hz)
        if self.paths:
            yield from self.paths.doubts()
