"""Ray tracing in a 3-D scene, through Sionna RT: one receiver position each time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo

from ..._errors import InputError, import_extra
from ..._files import stamp
from ..._settings import Count, Index, Metres, beside_scenario
from ..._spellings import fold
from ..._types import RealArray
from ..setup import Antennas, Setup
from ..source import Realization, realization_rng
from .bridge import Rays, SionnaSource, from_impulse_response
from .scenes import bundled_scene, import_rt, load_scene, scene_files

Position = tuple[Metres, Metres, Metres]
_ROOFTOPS = {"munich": (8.5, 21.0, 27.0)}
_REACH_M, _USER_HEIGHT_M = 100.0, 1.5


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
    max_depth: Annotated[Index, Field(le=20)] = 3
    samples: Annotated[Count, Field(le=10**9)] = 1_000_000
    """Rays shot from the transmitter."""
    refraction: bool = True
    diffraction: bool = False
    diffuse_reflection: bool = False

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.rx_positions_m and self.rx_region_m:
            yield "rx_region_m", "give rx_positions_m or rx_region_m, not both"

    def mismatches(self, setup: Setup) -> Iterator[tuple[str, str]]:
        yield from super().mismatches(setup)
        try:
            self.input_files()
        except InputError as error:
            yield "channel.scene", str(error)

    def probe(self, setup: Setup, realizations: int) -> None:
        super().probe(setup, realizations)
        self._scene(setup)

    def available(self) -> int | None:
        return len(self.rx_positions_m) if self.rx_positions_m else None

    def working_bytes(self, setup: Setup) -> int:
        return super().working_bytes(setup) + 400 * self.samples

    def input_files(self) -> list[Path]:
        if not self.scene.lower().endswith(".xml"):
            bundled_scene(self.scene)
            return []
        return scene_files(Path(self.scene))

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        rng, scene = realization_rng(seed, index), self._scene(setup)
        rt, drjit = import_rt(), import_extra("drjit", "sionna")
        tx_position, rx_position = self._positions(scene, rng, index)
        turns = [antennas.orientation(rng) for antennas in (setup.tx, setup.rx)]
        tx_turn, rx_turn = (np.zeros(3) if turn is None else turn for turn in turns)
        scene.tx_array, scene.rx_array = _planar_array(rt, setup.tx), _planar_array(rt, setup.rx)
        scene.add(rt.Transmitter("tx", tx_position.tolist(), tx_turn.tolist()))
        scene.add(rt.Receiver("rx", rx_position.tolist(), rx_turn.tolist()))
        # One thread and one receiver a solve: otherwise the paths found vary with the company.
        threads = drjit.thread_count()
        drjit.set_thread_count(1)
        try:
            paths = rt.PathSolver()(
                scene,
                max_depth=self.max_depth,
                samples_per_src=self.samples,
                refraction=self.refraction,
                diffraction=self.diffraction,
                diffuse_reflection=self.diffuse_reflection,
            )
            gains, delays = paths.cir(out_type="numpy")
            angles = [
                np.array(angle).ravel()
                for angle in (paths.phi_t, paths.theta_t, paths.phi_r, paths.theta_r)
            ]
        finally:
            drjit.set_thread_count(threads)
            scene.remove("tx")
            scene.remove("rx")
        found = delays.ravel() >= 0
        rays = (
            Rays(angles[0][found], angles[1][found], tx_turn),
            Rays(angles[2][found], angles[3][found], rx_turn),
        )
        return from_impulse_response(
            setup, gains[0, :, 0, :, :, 0][..., found], delays.ravel()[found], rays
        )

    def _scene(self, setup: Setup) -> Any:
        files = self.input_files()
        path = files[0] if files else bundled_scene(self.scene)
        return load_scene(path, setup.band.carrier_hz, tuple(map(stamp, files)))

    def _positions(
        self, scene: Any, rng: np.random.Generator, index: int
    ) -> tuple[RealArray, RealArray]:
        box = scene.mi_scene.bbox()
        low, high = np.array(box.min, float), np.array(box.max, float)
        above = (*(low + high)[:2] / 2, high[2] + 2)
        tx = np.array(self.tx_position_m or _ROOFTOPS.get(self.scene, above))
        if self.rx_positions_m:
            return tx, np.array(self.rx_positions_m[index])
        nearby = (np.clip(tx + reach, low, high)[:2] for reach in (-_REACH_M, _REACH_M))
        first, last = np.array(self.rx_region_m or [(*xy, _USER_HEIGHT_M) for xy in nearby])
        return tx, first + (last - first) * rng.random(3)


def _planar_array(rt: Any, antennas: Antennas) -> Any:
    return rt.PlanarArray(
        num_rows=antennas.array[0],
        num_cols=antennas.array[1],
        vertical_spacing=antennas.spacing[0],
        horizontal_spacing=antennas.spacing[1],
        pattern="iso" if antennas.pattern == "isotropic" else "tr38901",
        polarization="cross" if antennas.polarization == "dual" else "V",
    )
