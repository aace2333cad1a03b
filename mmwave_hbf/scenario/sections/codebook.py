"""A method's ``codebook``: the beams that it chooses from, in place of the channel's own."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from ..._settings import InputPath, Settings, Text
from ..._spellings import fold
from ...arrays import AntennaArray
from ...channels.codebooks import load_codebook
from ...precoding.problem import Beams, grid_beams


class EndCodebook(Settings):
    path: InputPath | None = None
    """A file of (antennas, beams); left out, the array's own grid."""
    variable: Text | None = None

    @classmethod
    def from_word(cls, word: str) -> Any:
        return {} if fold(word) == "grid" else {"path": word}

    def beams(self, array: AntennaArray) -> Beams:
        if self.path is None:
            return grid_beams(array)
        load = partial(load_codebook, self.path, self.variable, array.n_antennas)
        return Beams(f"codebook {self.path.name}", load, array)


class Codebook(Settings):
    tx: EndCodebook | None = None
    rx: EndCodebook | None = None

    @classmethod
    def from_word(cls, word: str) -> Any:
        return {"tx": word, "rx": word} if fold(word) == "grid" else {"tx": word}

    def files(self) -> Iterator[Path]:
        return (end.path for end in (self.tx, self.rx) if end and end.path)
