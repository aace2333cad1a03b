"""A file of channel estimates, matched to the channels that they estimate."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, ClassVar, Literal

import numpy as np

from ..._types import Array, ComplexArray
from ..frame import Frame
from ..setup import Setup
from ..source import ChannelSource
from .realizations import ChannelReader
from .source import ChannelFile


class EstimateFile(ChannelFile):
    """Beside a channel file, it holds an estimate of each stored channel, on that file's scale.

    For any other source, it holds estimates of what `draw_channels` returns, in that order.
    """

    model: Literal["file"] = "file"

    antenna_keys: ClassVar[tuple[str, ...]] = ("polarization", "pattern", "orientation_deg")

    @classmethod
    def from_word(cls, word: str) -> Any:
        return {"path": word}

    def conflicts(self) -> Iterator[tuple[str, str]]:
        for key in ("normalize", "skip_blocked"):
            if getattr(self, key) is not None:
                yield key, "the estimates follow the channel in this; set it there"
        yield from super().conflicts()

    def in_frame_of(self, channel: ChannelSource) -> "EstimateFile":
        """Return this file with the channel file's frame of reference, where it states none."""
        if not isinstance(channel, ChannelFile):
            return self
        unstated = Frame.model_fields.keys() - self.model_fields_set
        return self.model_copy(update={key: getattr(channel, key) for key in unstated})

    def mismatches_with(self, channel: ChannelSource, setup: Setup, count: int) -> Iterator[str]:
        """Yield why this file cannot hold the estimates of ``count`` realizations."""
        name = self.path.name
        if messages := [message for _, message in self.mismatches(setup)]:
            yield from messages
            return
        if (own := self.n_subcarriers(setup)) != (needed := channel.n_subcarriers(setup)):
            yield f"{name} has {own} subcarriers, but the channel has {needed}"
        rows, users = _numbers(self._reader).shape
        if isinstance(channel, ChannelFile):
            their_rows, their_users = _numbers(channel._reader).shape
            if (rows, users) != (their_rows, their_users):
                yield (
                    f"{name} has {rows} × {users} realizations and users, but {channel.path.name} "
                    f"has {their_rows} × {their_users}; each channel needs its estimate"
                )
        elif setup.users and users < setup.users:
            yield f"{name} has {users} users, but the scenario has {setup.users}"
        elif (available := rows if setup.users else rows * users) < count:
            yield f"{name} has {available} realizations, but the run needs {count}"

    def estimates(
        self, channel: ChannelSource, setup: Setup, seed: int, index: int
    ) -> ComplexArray:
        """Return the estimates of one realization, (U, K, Nr, Nt); U is 1 for a single link."""
        if isinstance(channel, ChannelFile):
            groups = channel.groups(setup)
            members = groups.members(seed, index) if groups else [index]
            stored = [channel._indices[member] for member in members]
            wanted = _same_places(channel._reader, self._reader)[stored]
        else:
            wanted = (
                _numbers(self._reader)[index, : setup.users] if setup.users else np.array([index])
            )
        return np.array([self.draw(setup, seed, int(number)).h for number in wanted])


@lru_cache(maxsize=4)
def _numbers(reader: ChannelReader) -> Array:
    """Return the place of each channel in a file, (realizations, users)."""
    return reader.layout.users() if reader.layout.has("user") else np.arange(reader.count)[:, None]


@lru_cache(maxsize=2)
def _same_places(channels: ChannelReader, estimates: ChannelReader) -> Array:
    """Return each channel's place among the estimates, whose axes may be in another order."""
    return _numbers(estimates).ravel()[np.argsort(_numbers(channels).ravel())]
