"""A file's frame of reference: the facts about its numbers that the numbers do not state."""

from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

import numpy as np

from .._errors import InputError
from .._settings import Settings, choice
from .._types import Array, ComplexArray, Convention
from ..arrays import AntennaArray, ArrayLayout, checked_array, could_be_planar

SIGNAL_MODEL = "y = H·F·s + n"

_Element = Literal["vertical_first", "horizontal_first"]
_Polarization = Literal["blocks", "interleaved"]
_Subcarrier = Literal["ascending", "fft"]
_Phase = Literal["included", "missing"]
ElementOrder = Annotated[_Element, choice(_Element)]
PolarizationOrder = Annotated[_Polarization, choice(_Polarization)]
SubcarrierOrder = Annotated[_Subcarrier, choice(_Subcarrier)]
CarrierPhase = Annotated[_Phase, choice(_Phase)]
ConventionName = Annotated[Convention, choice(Convention)]


class Signs(NamedTuple):
    """How a tool turns a direction into phases."""

    transposes: bool  # a ray adds a_rx·a_txᵀ, and not a_rx·a_txᴴ
    rows_from_top: bool


SIGNS: dict[Convention, Signs] = {
    "standard": Signs(transposes=False, rows_from_top=False),
    "sionna": Signs(transposes=True, rows_from_top=True),
    "deepmimo": Signs(transposes=True, rows_from_top=False),
    "quadriga": Signs(transposes=True, rows_from_top=False),
}


class Frame(Settings):
    """It converts channels and codebooks from a file's order to ours, and designs back again."""

    conjugate: bool | None = None
    """true if the file holds the h of y = hᴴx; false if it holds the H of y = Hx."""
    subcarrier_order: SubcarrierOrder | None = None
    """ascending (the default), or fft if the first subcarrier is the carrier's."""
    element_order: ElementOrder = "vertical_first"
    """Which index of a planar array runs fastest in the file."""
    polarization_order: PolarizationOrder = "blocks"
    """blocks has all of the first polarisation first; interleaved alternates the two."""
    convention: ConventionName = "standard"
    """The tool whose signs H has, after any conjugation; with the wrong one, beams are mirrored."""

    @property
    def reorders_antennas(self) -> bool:
        return self.element_order != "vertical_first" or self.polarization_order != "blocks"

    def checked_arrays(
        self, layouts: tuple[ArrayLayout | None, ArrayLayout | None], n_tx: int, n_rx: int
    ) -> tuple[AntennaArray, AntennaArray]:
        """Return the (tx, rx) arrays that a caller named, which reordering cannot do without."""
        tx = self.checked_array("tx_array", layouts[0], n_tx)
        rx = self.checked_array("rx_array", layouts[1], n_rx)
        if self.polarization_order == "interleaved" and tx.polarizations == rx.polarizations == 1:
            raise InputError(
                "polarization_order is interleaved, but neither array is dual-polarised; give its "
                "rows and columns for one polarisation, such as 4x4 for 32 antennas"
            )
        return tx, rx

    def checked_array(self, name: str, layout: ArrayLayout | None, count: int) -> AntennaArray:
        """Return one array. With interleaved polarisations, half the antennas mean a dual one."""
        if layout is None:
            if self.reorders_antennas and could_be_planar(count):
                raise InputError(
                    f"reordering {count} antennas needs their rows and columns; give {name} "
                    f"(--{name.replace('_', '-')}), such as 4x8, or {count} for a linear array"
                )
            return AntennaArray(1, count)
        array = checked_array(name, layout)
        if self.polarization_order == "interleaved" and 2 * array.n_antennas == count:
            array = replace(array, polarizations=2)
        return checked_array(name, array, count)

    def antenna_positions(self, array: AntennaArray) -> Array:
        """Return where the file keeps each of our elements, (antennas,)."""
        lengths = {"polarization": array.polarizations, "column": array.columns, "row": array.rows}
        stored = ["column", "row"] if self.element_order == "vertical_first" else ["row", "column"]
        stored.insert(0 if self.polarization_order == "blocks" else 2, "polarization")
        positions = np.arange(array.n_antennas).reshape([lengths[axis] for axis in stored])
        return positions.transpose([stored.index(axis) for axis in lengths]).ravel()

    def subcarrier_positions(self, count: int) -> Array:
        """Return where the file keeps each of the ascending subcarriers, (K,)."""
        ascending = np.arange(count)
        return np.fft.fftshift(ascending) if self.subcarrier_order == "fft" else ascending

    def channel_in_our_order(
        self, h: ComplexArray, tx: AntennaArray, rx: AntennaArray
    ) -> ComplexArray:
        """Reorder the subcarriers and the antennas of h (K, Nr, Nt)."""
        if not self.reorders_antennas and self.subcarrier_order != "fft":
            return h
        antennas = self.antenna_positions(rx), self.antenna_positions(tx)
        return np.ascontiguousarray(h[np.ix_(self.subcarrier_positions(len(h)), *antennas)])

    def beams_for_channel(
        self, beams: ComplexArray, array: AntennaArray, side: str, convention: Convention
    ) -> ComplexArray:
        """Return stored beams (antennas, beams) as a channel of that ``convention`` needs them."""
        own = SIGNS[self.convention]
        wanted = SIGNS[convention]
        beams = beams[self.antenna_positions(array)]
        if own.rows_from_top != wanted.rows_from_top:
            beams = beams.reshape(-1, array.rows, beams.shape[1])[:, ::-1].reshape(beams.shape)
        return beams.conj() if side == "tx" and own.transposes != wanted.transposes else beams

    def facts(self, *, has_paths: bool) -> list[str]:
        """Return each key with the value that is used, as a run prints them."""
        values = {
            "conjugate": "true" if self.conjugate else "false",
            "subcarrier_order": self.subcarrier_order or "ascending",
            "element_order": self.element_order,
            "polarization_order": self.polarization_order,
            "convention": self.convention,
        }
        if self.conjugate and self.convention != "standard":
            values["convention"] += " (of the conjugated numbers, and not of the stored ones)"
        if has_paths:  # the response is then computed, in ascending order
            del values["subcarrier_order"]
        return [f"{key} {value}" for key, value in values.items()]
