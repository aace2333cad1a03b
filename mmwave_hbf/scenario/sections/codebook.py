"""A method's ``codebook``: the beams that it chooses from, in place of the channel's own."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..._input_warnings import InputWarning
from ..._settings import InputPath, Settings, Text
from ..._spellings import fold
from ..._types import ComplexArray, Convention
from ...arrays import AntennaArray
from ...channels.codebooks import codebook_frame_warning, conjugation_warning, load_codebook
from ...channels.frame import ConventionName, ElementOrder, Frame, PolarizationOrder
from ...precoding.beams import Beams, grid_beams

_FRAME_KEYS = {"convention", "element_order", "polarization_order"}


class EndCodebook(Settings):
    path: InputPath | None = None
    """A file of (antennas, beams); left out, the array's own grid."""
    variable: Text | None = None
    convention: ConventionName | None = None
    """The tool for whose channels the beams were made; by default the channel's own."""
    element_order: ElementOrder | None = None
    """By default vertical_first, whatever the channel's file has."""
    polarization_order: PolarizationOrder | None = None
    """By default blocks, whatever the channel's file has."""

    @classmethod
    def from_word(cls, word: str) -> Any:
        return {} if fold(word) == "grid" else {"path": word}

    @property
    def frame_keys(self) -> dict[str, Any]:
        return self.model_dump(include=_FRAME_KEYS, exclude_none=True)

    def beams(self, array: AntennaArray, side: str, convention: Convention) -> Beams:
        """Return the beams of one ``side``, for a channel of that ``convention``."""
        if self.path is None:
            return grid_beams(array)
        load = partial(self._converted, self.path, array, side, convention)
        return Beams(f"codebook {self.path.name}", load, array)

    def input_warnings(
        self,
        array: AntennaArray,
        side: str,
        convention: Convention,
        h: Sequence[ComplexArray],
        file: Frame | None,
    ) -> Iterator[InputWarning]:
        """Try the beams on the channels h, which may come from a ``file`` with that frame."""
        if self.path is None:
            return
        # A transmitter's mirrored beams are one of the codebook's own frames, tried below.
        if file and (file.conjugate or side == "rx"):
            beams = self.beams(array, side, convention).atoms()
            if found := list(conjugation_warning(self.path.name, beams, side, h, file)):
                yield from found
                return
        stored = load_codebook(self.path, self.variable, array.n_antennas)
        yield from codebook_frame_warning(
            self.path, stored, self._frame(convention), array, side, convention, h
        )

    def _frame(self, convention: Convention) -> Frame:
        return Frame.model_validate({"convention": convention} | self.frame_keys)

    def _converted(
        self, path: Path, array: AntennaArray, side: str, convention: Convention
    ) -> ComplexArray:
        stored = load_codebook(path, self.variable, array.n_antennas)
        if not self.frame_keys:
            return stored
        return self._frame(convention).beams_for_channel(stored, array, side, convention)


class Codebook(EndCodebook):
    """A path beside tx and rx is the transmitter's, and a frame's key there holds for both."""

    tx: EndCodebook | None = None
    rx: EndCodebook | None = None

    @classmethod
    def from_word(cls, word: str) -> Any:
        return {"tx": word, "rx": word} if fold(word) == "grid" else {"tx": word}

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.path and self.tx:
            yield "path", "a path here is the transmitter's, and so is tx; remove one"
        if self.variable and not self.path:
            yield "variable", "it needs a path beside it; move it into tx or rx"

    def end(self, side: str) -> EndCodebook | None:
        """Return the codebook of "tx" or "rx", with the keys that both share."""
        own = getattr(self, side)
        if side == "tx" and self.path:
            own = EndCodebook.model_construct(path=self.path, variable=self.variable)
        return own.model_copy(update=self.frame_keys | own.frame_keys) if own else None

    def files(self) -> Iterator[Path]:
        return (end.path for end in (self, self.tx, self.rx) if end and end.path)
