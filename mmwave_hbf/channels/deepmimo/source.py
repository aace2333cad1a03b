"""Channels for the scenario's own arrays and band, from a DeepMIMO folder's rays."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from ..._errors import InputError
from ..._input_warnings import InputWarning
from ..._random import realization_rng
from ..._settings import Index, InputPath, accepts
from ..._spellings import expand_range
from ..._types import Array, ComplexArray, Convention, RealArray
from ..files.paths import delay_unit_warning
from ..frame import SIGNAL_MODEL, CarrierPhase
from ..groups import shuffled
from ..motion import along_rays
from ..rays import Rays, ray_sum
from ..setup import Setup
from ..source import ChannelSource, Realization, by_reciprocity, reciprocity_note
from .folder import Folder, Pair, open_folder
from .ray_table import RayTable, ray_table

MOST_CALIBRATION_DRAWS = 10_000
Receivers = Annotated[
    tuple[Index, ...],
    Field(min_length=1),
    BeforeValidator(expand_range),
    accepts({"type": ["array", "object", "string", "integer"]}),
]


class DeepMimo(ChannelSource):
    path: InputPath
    """The folder with params.json."""
    scene: Index | None = None
    """Of a dynamic scenario: the number in the name of its folder."""
    tx_set: Index | None = None
    base_station: Index | None = None
    """Within its set. These three may be left out where there is one choice."""
    rx_set: Index | None = None
    receivers: Receivers | None = None
    """A list or a range, counted from 0; by default all."""
    shuffle: bool = False
    """Take the receivers in a seeded order, so that a short run samples the whole grid."""
    skip_blocked: bool | None = None
    """Leave out the receivers that no path reaches; else they count as rate 0."""
    beam_squint: bool = False
    carrier_phase: CarrierPhase | None = None
    """By default missing if Sionna traced the rays; included matches DeepMIMO's generator."""

    antenna_keys: ClassVar[tuple[str, ...]] = ("pattern", "orientation_deg")
    has_rays: ClassVar[bool] = True

    @property
    def _folder(self) -> Folder:
        return open_folder(self.path, self.scene)

    @property
    def _pair(self) -> Pair:
        return self._folder.choose(
            tx_set=self.tx_set, base_station=self.base_station, rx_set=self.rx_set
        )

    @property
    def _lacks_carrier_phase(self) -> bool:
        if self.carrier_phase is None:
            return self._folder.is_from_sionna
        return self.carrier_phase == "missing"

    @property
    def _table(self) -> RayTable:
        return ray_table(tuple(self.input_files()[1:]))

    @property
    def _kept(self) -> Array:
        return _kept(self._table, self.receivers, bool(self.skip_blocked))

    @property
    def carrier_hz(self) -> float:
        return self._folder.carrier_hz

    @property
    def tx_convention(self) -> Convention:
        return "deepmimo"

    def input_files(self) -> list[Path]:
        return [self._folder.params_file, *self._folder.files_of(self._pair)]

    def describe_frame(self, setup: Setup) -> list[str]:
        folder = self._folder
        pair = self._pair
        phase = "missing, so it is added" if self._lacks_carrier_phase else "included"
        facts = [f"carrier {folder.carrier_hz / 1e9:g} GHz", f"carrier_phase {phase}"]
        if folder.tx_power_dbw:
            facts.append(f"tx_power_dbw {folder.tx_power_dbw:g} taken out of the gains")
        if folder.numbers_elements(pair.tx_set):
            facts.append(f"the rays of element {pair.base_station}")
        facts += ["element_order vertical_first", "convention deepmimo"]
        frame = f"Frame of {self.path.name}, for {SIGNAL_MODEL}: {', '.join(facts)}"
        return [frame, *reciprocity_note(setup)]

    def corrections(self) -> list[str]:
        faults = {
            "the carrier phase of rays from Sionna": self._lacks_carrier_phase,
            "the transmit power in the gains of rays": self._folder.tx_power_dbw != 0,
        }
        return [fault for fault, applies in faults.items() if applies]

    def conflicts(self) -> Iterator[tuple[str, str]]:
        try:
            count = len(self._table.is_reached)
        except InputError as error:
            yield "path", str(error)
            return
        if self.receivers and max(self.receivers) >= count:
            yield (
                "receivers",
                f"it names {max(self.receivers)}, but they are numbered 0 to {count - 1}",
            )
        elif self.receivers and len(set(self.receivers)) < len(self.receivers):
            yield "receivers", "it lists a receiver twice; remove one"
        elif not self.available():
            yield "skip_blocked", "every receiver is blocked"

    def mismatches(self, setup: Setup) -> Iterator[tuple[str, str]]:
        yield from super().mismatches(setup)
        if setup.ofdm and abs(setup.ofdm.carrier_hz / self.carrier_hz - 1) > 1e-3:
            yield (
                "ofdm.carrier_hz",
                f"it is {setup.ofdm.carrier_hz / 1e9:g} GHz, but the rays were traced at "
                f"{self.carrier_hz / 1e9:g} GHz, and hold only there; remove it",
            )

    def preflight(self, setup: Setup, realizations: int) -> Iterator[InputWarning]:
        return delay_unit_warning(self._table.longest_delay_s, "DeepMIMO's format holds seconds")

    def available(self) -> int:
        return len(self._kept)

    def calibration(self) -> Sequence[int]:
        return range(0, self.available(), -(-self.available() // MOST_CALIBRATION_DRAWS))

    def working_bytes(self, setup: Setup) -> int:
        by_ray = setup.band.subcarriers * (setup.rx.n_antennas + setup.tx.n_antennas)
        return self._table.peak_bytes + 16 * 100 * by_ray

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        place = shuffled(self.available(), seed, 0, 0)[index] if self.shuffle else index
        rng = realization_rng(seed, index)
        return by_reciprocity(setup, self._of_receiver(setup.as_downlink, place, rng, None))

    def draw_users(self, setup: Setup, seed: int, index: int) -> list[Realization]:
        if (groups := self.groups(setup)) is None:
            return [self.draw(setup, seed, index)]
        rng = realization_rng(seed, index)
        downlink = setup.as_downlink
        tx_orientation = downlink.tx.orientation(rng)  # one base station, however it is turned
        return [
            by_reciprocity(setup, self._of_receiver(downlink, place, rng, tx_orientation))
            for place in groups.members(seed, index)
        ]

    def _of_receiver(
        self, setup: Setup, place: int, rng: np.random.Generator, tx_orientation: RealArray | None
    ) -> Realization:
        """Return H[k] = Σ 10^(power/20)·exp(j·phase)·a_rx·a_txᵀ·exp(−j2π·f[k]·delay).

        The result is (K, Nr, Nt).
        """
        power_db, phase, delays, *angles = self._table.rays(int(self._kept[place]))
        ends = (setup.tx, setup.rx)
        band = setup.band
        if not len(delays):
            return Realization(
                np.zeros((band.subcarriers, setup.rx.n_antennas, setup.tx.n_antennas), complex)
            )
        orientations = [
            setup.tx.orientation(rng) if tx_orientation is None else tx_orientation,
            setup.rx.orientation(rng),
        ]
        local = [
            Rays(azimuth, zenith, np.zeros(3) if orientation is None else orientation).local()
            for (azimuth, zenith), orientation in zip(
                np.radians(angles).reshape(2, 2, -1), orientations, strict=True
            )
        ]
        gains = 10 ** ((power_db - self._folder.tx_power_dbw) / 20) * np.exp(1j * np.radians(phase))
        if self._lacks_carrier_phase:
            gains *= np.exp(-2j * np.pi * self.carrier_hz * delays)
        for end, pair in zip(ends, local, strict=True):
            gains *= np.sqrt(end.n_antennas) * end.amplitudes(*pair)

        def steering(ratio: float | RealArray) -> list[ComplexArray]:
            tx, rx = (
                end.geometry.steering(*pair, frequency_ratio=ratio)
                for end, pair in zip(ends, local, strict=True)
            )
            return [tx.conj(), rx]  # a traced ray adds a_rx·a_txᵀ, a transpose

        weights = gains * np.exp(-2j * np.pi * np.outer(band.offsets, delays))
        tx_atoms, rx_atoms = steering(1.0)
        channel = ray_sum(weights, steering, band, squint=self.beam_squint)
        moving = along_rays(channel, *np.radians(angles[2:]))
        return Realization(channel(1), tx_atoms.view, rx_atoms.view, moving=moving)


@lru_cache(maxsize=4)
def _kept(table: RayTable, receivers: tuple[int, ...] | None, skip_blocked: bool) -> Array:
    chosen = np.arange(len(table.is_reached)) if receivers is None else np.array(receivers)
    return chosen[table.is_reached[chosen]] if skip_blocked else chosen
