"""The realizations in a user's file, in its frame of reference."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._input_warnings import InputWarning
from ..._types import Array, ComplexArray, RealArray
from ..frame import SIGNAL_MODEL, Frame
from ..setup import Ofdm
from .blocks import BlockReader, Variable
from .containers import open_container
from .frame_evidence import SAMPLE, is_in_fft_order, lacks_carrier_phase
from .input_warnings import ambiguous_cell_warning, file_warnings, fingerprint, first_equal
from .paths import Delays, Doppler, Paths
from .variables import only_matrix


class ChannelReader:
    """The realizations in a file, which holds frequency responses or paths."""

    def __init__(
        self,
        path: Path,
        variable: Variable,
        axes: str | None,
        delays: Delays | None = None,
        sample_rate_hz: float | None = None,
        doppler: Doppler | None = None,
    ) -> None:
        root = open_container(path)
        variable = only_matrix(root, path) if variable is None else variable
        self._values = values = BlockReader(path, root, variable, axes)
        self.path = path
        self.layout = values.layout
        self.count = values.count
        self.resident_bytes = values.resident_bytes
        self.paths = self._shifts = None
        if self.layout.has("path"):
            self.paths = Paths(values, delays, sample_rate_hz)
            if doppler:
                self._shifts = Paths(values, Delays(**dict(doppler)), None, "Doppler shifts")
        elif delays or sample_rate_hz or doppler:
            raise InputError(
                f"{path}: delays, doppler and a sample rate need an axis named path in {axes!r}"
            )

    @property
    def needs_carrier(self) -> bool:
        return self.paths is not None and self.paths.carrier_phase == "missing"

    def shape(self, offsets_hz: RealArray) -> tuple[int, ...]:
        """Return (K, Nr, Nt). A stored response has its own subcarriers."""
        stored = self.layout.shape
        return (len(offsets_hz), *stored[1:]) if self.paths else stored

    def read(
        self, index: int, offsets_hz: RealArray, carrier_hz: float, frame: Frame, time_s: float = 0
    ) -> ComplexArray:
        """Return the H (K, Nr, Nt) of y = H·x, still in the file's order."""
        if self.paths is None:
            return self.stored(index).conj() if frame.conjugate else self.stored(index).copy()
        frequencies = offsets_hz + carrier_hz if self.needs_carrier else offsets_hz
        turns: Any = 1
        if self._shifts and time_s:
            turns = np.exp(2j * np.pi * self._shifts.read(index)[1] * time_s)
        return self.paths.response(index, frequencies, conjugate=bool(frame.conjugate), turns=turns)

    def stored(self, index: int) -> ComplexArray:
        """Return the checked values as they lie in the file, (K or paths, Nr, Nt)."""
        return self.paths.read(index)[0] if self.paths else self._values.finite(index)

    def frame_conflicts(self, frame: Frame) -> Iterator[tuple[str, str]]:
        """Yield (key, message) for the keys of a frame that this file cannot have."""
        if frame.subcarrier_order != "fft":
            return
        if self.paths:
            yield "subcarrier_order", "paths have no subcarriers to reorder; remove it"
        for axis, pick, length in zip(
            self.layout.axes, self.layout.picks, self._values.stored_shape, strict=True
        ):
            if "subcarrier" in axis.names and len(pick) < length:
                yield (
                    "subcarrier_order",
                    f"fft needs all {length} subcarriers, but the axes take only {axis}",
                )

    def unstated_band(self, band: Ofdm, *, delay_lines: bool) -> Iterator[tuple[str, str]]:
        """Yield (key of ``ofdm``, message) where a default would stand in for the file's own."""
        can_squint = self.paths is None or self.paths.has_antenna_delays
        if not band.states_carrier and (self.needs_carrier or (delay_lines and can_squint)):
            need = "the missing carrier phase needs" if self.needs_carrier else "delay lines need"
            yield (
                "carrier_hz",
                f"{need} the carrier of {self.path.name}, which no default can stand in for; give "
                "it, as in {subcarriers: 64, carrier_hz: 28 GHz}",
            )
        if not band.states_width and delay_lines and self.paths is None:
            yield (
                "bandwidth_hz",
                f"delay lines need the width of the band in {self.path.name}, which no default can "
                "stand in for; give bandwidth_hz or spacing_hz",
            )

    def describe(self, frame: Frame, band: Ofdm | None) -> list[str]:
        """Return the lines that tell a user which frame of reference is used."""
        facts = frame.facts(has_paths=self.paths is not None)
        if self.paths:
            facts.append(f"carrier_phase {self.paths.carrier_phase or 'included'}")
        if band:
            facts.append(band.fact())
        lines = [f"Frame of {self.path.name}, for {SIGNAL_MODEL}: {', '.join(facts)}"]
        names = [name for axis in self.layout.axes for name in axis.names]
        has_columns = "rx" not in names and "user" in names[names.index("tx") :]
        if has_columns and frame.conjugate is None:
            lines.append(
                "note: the file has a column for each user, and it is read as y = hᵀx. If your "
                "model is y = hᴴx, set conjugate: true (--conjugate); if not, set it to false"
            )
        return lines

    def input_warnings(
        self,
        indices: Sequence[int],
        frame: Frame,
        band: Ofdm | None,
        *,
        antennas_known: bool = False,
    ) -> Iterator[InputWarning]:
        """Read the realizations through, and yield what looks like a mistake."""
        fingerprints = np.array([fingerprint(self.stored(index)) for index in indices])
        carrier_hz = band.carrier_hz if band and band.states_carrier else None
        yield from file_warnings(self._values, indices, fingerprints, carrier_hz)
        yield from ambiguous_cell_warning(self._values, antennas_known=antennas_known)
        if self.paths:
            yield from self.paths.input_warnings()
            if self.paths.carrier_phase is None and self.seems_to_lack_carrier_phase():
                yield InputWarning(
                    None,
                    f"{self.path}: the gains {self._values.name} seem to lack the carrier phase "
                    "exp(−j2π·carrier·delay), as Sionna's Paths.a do. Give delays the key "
                    "carrier_phase: missing, with ofdm.carrier_hz; or carrier_phase: included",
                )
        elif frame.subcarrier_order is None and self.seems_in_fft_order():
            yield InputWarning(
                None,
                f"{self.path}: {self._values.name} breaks in the middle of the band, so its first "
                "subcarrier seems to be the carrier's. Delay lines and estimators depend on that; "
                "set subcarrier_order to fft, or to ascending",
            )

    def owners(self, indices: Sequence[int]) -> Array:
        """Return a number for each of these channels, which is the same for those of one user.

        Along an axis of time a user stays the same. Along realizations only its channel tells.
        """
        if self.layout.has("user") and any(axis.is_time for axis in self.layout.axes):
            return self.layout.apart_from_time()[list(indices)]
        return first_equal(np.array([fingerprint(self.stored(index)) for index in indices]))

    def seems_to_lack_carrier_phase(self) -> bool:
        if self.paths is None or self._values.is_real:
            return False
        return lacks_carrier_phase(map(self.paths.read, range(min(self.count, SAMPLE))))

    def seems_in_fft_order(self) -> bool:
        return is_in_fft_order(map(self.stored, range(min(self.count, SAMPLE))))
