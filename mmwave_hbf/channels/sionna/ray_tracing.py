"""Ray tracing in a 3-D scene, through Sionna RT: each receiver on its own."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo

from ..._errors import InputError
from ..._files import file_version
from ..._input_warnings import InputWarning
from ..._random import realization_rng, user_seed
from ..._settings import Count, Index, Metres, Number, beside_scenario
from ..._spellings import fold
from ..._types import RealArray
from ..setup import Setup
from ..source import Realization, by_reciprocity, reciprocity_note
from .bridge import ONE_DRAW_AT_A_TIME, SionnaSource
from .scenes import (
    bundled_scene,
    ground_heights,
    has_terrain,
    load_scene,
    scatters,
    scene_files,
)
from .tracer import BLOCK_BYTES, Place, trace

Position = tuple[Metres, Metres, Metres]
_ROOFTOPS = {"munich": (8.5, 21.0, 27.0)}
_MOST_ATTEMPTS = 200
_REACH_M = 100.0
_USER_HEIGHT_M = 1.5


def _name_or_path(scene: str, info: ValidationInfo) -> str:
    is_file = scene.lower().endswith(".xml")
    return str(beside_scenario(Path(scene), info)) if is_file else fold(scene)


class RayTracing(SionnaSource):
    scene: Annotated[str, AfterValidator(_name_or_path)] = "munich"
    """One of Sionna's scenes, or a Mitsuba .xml file."""
    tx_position_m: Position | None = None
    """By default a rooftop in munich; elsewhere 2 m above the top of the scene, at its centre."""
    rx_positions_m: Annotated[tuple[Position, ...], Field(min_length=1)] | None = None
    """One [x, y, z] for each realization."""
    rx_region_m: tuple[Position, Position] | None = None
    """Opposite corners of the box in which receivers are drawn."""
    rx_height_m: Annotated[Metres, Field(gt=0)] | None = None
    """Above the ground, for drawn receivers, in place of the box's heights."""
    max_depth: Annotated[Index, Field(le=20)] = 3
    samples: Annotated[Count, Field(le=10**9)] = 1_000_000
    """Rays shot from the transmitter."""
    refraction: bool = True
    diffraction: bool = False
    diffuse_reflection: bool = False
    scattering_coefficient: Annotated[Number, Field(ge=0, le=1)] | None = None
    """For every material, with diffuse_reflection; those of Sionna's scenes are 0."""
    skip_blocked: bool | None = None
    """Draw a receiver again if no path reaches it; else it counts as rate 0."""

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.rx_positions_m and self.rx_region_m:
            yield "rx_region_m", "give rx_positions_m or rx_region_m, not both"
        if self.rx_positions_m and self.rx_height_m:
            yield "rx_height_m", "rx_positions_m holds the heights too; remove one"
        if self.rx_positions_m and self.skip_blocked:
            yield "skip_blocked", "it draws receivers again, but these are listed; shorten the list"
        if self.scattering_coefficient and not self.diffuse_reflection:
            yield (
                "scattering_coefficient",
                "the scattered power would be lost; add diffuse_reflection: true",
            )

    def mismatches(self, setup: Setup) -> Iterator[tuple[str, str]]:
        yield from super().mismatches(setup)
        try:
            self.input_files()
        except InputError as error:
            yield "channel.scene", str(error)

    def preflight(self, setup: Setup, realizations: int) -> Iterator[InputWarning]:
        yield from super().preflight(setup, realizations)
        with ONE_DRAW_AT_A_TIME:
            scene = self._scene(setup)
            rng = np.random.default_rng(0)
            places = np.array(
                [
                    self._positions(scene, rng, i)
                    for i in range(min(self.available() or realizations, 50))
                ]
            )
            depths = ground_heights(scene, places.reshape(-1, 3)[:, :2]) - places[..., 2].ravel()
        if self.diffuse_reflection and self.scattering_coefficient is None and not scatters(scene):
            yield InputWarning(
                "no_scattering",
                "diffuse_reflection changes nothing, because no material of this scene scatters; "
                "set channel.scattering_coefficient, such as 0.3",
            )
        if (depths > 0).any():
            yield InputWarning(
                "underground",
                f"an antenna lies {np.nanmax(depths):.3g} m under the scene's ground. Positions "
                f"are absolute; for drawn receivers, channel.rx_height_m counts from the ground",
            )

    def describe_frame(self, setup: Setup) -> list[str]:
        return reciprocity_note(setup)

    def available(self) -> int | None:
        return len(self.rx_positions_m) if self.rx_positions_m else None

    def working_bytes(self, setup: Setup) -> int:
        if self.diffuse_reflection:  # each bounce of each sample may become a path
            for_paths = 700 * self.samples * max(self.max_depth, 1) + 4 * BLOCK_BYTES
        else:  # a few thousand paths, at every antenna pair
            for_paths = 100_000 * setup.tx.n_antennas * setup.rx.n_antennas
        return super().working_bytes(setup) + 400 * self.samples + for_paths

    def input_files(self) -> list[Path]:
        if not self.scene.lower().endswith(".xml"):
            bundled_scene(self.scene)
            return []
        return scene_files(Path(self.scene))

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        downlink = self._reach(setup.as_downlink, realization_rng(seed, index), index, None)[0]
        return by_reciprocity(setup, downlink)

    def draw_users(self, setup: Setup, seed: int, index: int) -> list[Realization]:
        groups = self.groups(setup)
        tx = None
        users = []
        places = groups.members(seed, index) if groups else [index] * (setup.users or 1)
        for user, place in enumerate(places):
            realization, tx = self._reach(
                setup.as_downlink, realization_rng(user_seed(seed, user), index), place, tx
            )
            users.append(by_reciprocity(setup, realization))
        return users

    def _reach(
        self, setup: Setup, rng: np.random.Generator, index: int, shared_tx: Place | None
    ) -> tuple[Realization, Place]:
        """Place one receiver; return its channel, and the transmitter for others to share."""
        with ONE_DRAW_AT_A_TIME:
            scene = self._scene(setup)
            for _ in range(_MOST_ATTEMPTS):
                positions = self._positions(scene, rng, index)
                orientations = [antennas.orientation(rng) for antennas in (setup.tx, setup.rx)]
                tx, rx = (
                    Place(position, np.zeros(3) if orientation is None else orientation)
                    for position, orientation in zip(positions, orientations, strict=True)
                )
                realization = self._trace(scene, setup, shared_tx or tx, rx)
                if not self.skip_blocked or realization.h.any():
                    return realization, shared_tx or tx
        raise InputError(
            f"no path reaches any of {_MOST_ATTEMPTS} drawn receivers; move the transmitter or "
            "the box"
        )

    def _trace(self, scene: Any, setup: Setup, tx: Place, rx: Place) -> Realization:
        return trace(
            scene,
            setup,
            tx,
            rx,
            max_depth=self.max_depth,
            samples_per_src=self.samples,
            refraction=self.refraction,
            diffraction=self.diffraction,
            diffuse_reflection=self.diffuse_reflection,
        )

    def _scene(self, setup: Setup) -> Any:
        files = self.input_files()
        path = files[0] if files else bundled_scene(self.scene)
        return load_scene(
            path,
            setup.band.carrier_hz,
            self.scattering_coefficient,
            tuple(map(file_version, files)),
        )

    def _positions(
        self, scene: Any, rng: np.random.Generator, index: int
    ) -> tuple[RealArray, RealArray]:
        box = scene.mi_scene.bbox()
        low = np.array(box.min, float)
        high = np.array(box.max, float)
        above = (*(low + high)[:2] / 2, high[2] + 2)
        tx = np.array(self.tx_position_m or _ROOFTOPS.get(self.scene, above))
        if self.rx_positions_m:
            return tx, np.array(self.rx_positions_m[index])
        nearby = (np.clip(tx + reach, low, high)[:2] for reach in (-_REACH_M, _REACH_M))
        first, last = np.array(self.rx_region_m or [(*xy, _USER_HEIGHT_M) for xy in nearby])
        rx = first + (last - first) * rng.random(3)
        if self.rx_height_m or (self.rx_region_m is None and has_terrain(scene)):
            ground = np.nan_to_num(ground_heights(scene, rx[None, :2])[0])
            rx[2] = ground + (self.rx_height_m or _USER_HEIGHT_M)
        return tx, rx
