"""Starting the ray tracer, and finding and loading its scenes."""

import re
import subprocess
import sys
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._errors import InputError, MissingDependencyError, import_extra, unknown
from ..._types import RealArray

_RT_RELEASE = "2.2"
# LLVM 15 and 16 import well and then abort the process at the first solve.
_TRIAL = """
import mitsuba
mitsuba.set_variant("llvm_ad_mono_polarized")
import sionna.rt as rt
scene = rt.load_scene(rt.scene.floor_wall)
scene.tx_array = scene.rx_array = rt.PlanarArray(
    num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.add([rt.Transmitter("tx", [-1, -1, 1]), rt.Receiver("rx", [-1, 1, 1])])
rt.PathSolver()(scene, samples_per_src=100, max_num_paths_per_src=100).cir(out_type="numpy")
"""


@cache
def require_ray_tracer() -> None:
    """Find out whether the ray tracer can run here, without risking this process."""
    try:
        installed = version("sionna-rt")
    except PackageNotFoundError:
        installed = "none"
    if not installed.startswith(f"{_RT_RELEASE}."):
        raise MissingDependencyError(
            f"ray tracing needs sionna-rt {_RT_RELEASE}, but the installed version is {installed}. "
            f'Run: pip install "sionna-rt~={_RT_RELEASE}.0". deepmimo[sionna] holds it at an older '
            "one, and needs an environment of its own"
        )
    trial = subprocess.run(
        [sys.executable, "-P", "-c", _TRIAL], capture_output=True, text=True, errors="replace"
    )
    if not trial.returncode:
        return
    last_line = (trial.stderr.strip().splitlines() or ["no output"])[-1][:200]
    outcome = f"(Status {trial.returncode}: {last_line})"
    if re.search(r"LLVM|Cannot select", trial.stderr):
        raise MissingDependencyError(
            "ray tracing needs LLVM 19, and a trial run without it failed. On Debian or Ubuntu, "
            "run: apt-get install libllvm19. Elsewhere, install LLVM 19 and set "
            f"DRJIT_LIBLLVM_PATH to its library. {outcome}"
        )
    raise MissingDependencyError(
        "a trial run of Sionna's ray tracer failed; `pip check` shows whether its packages fit "
        f"together. {outcome}"
    )


def import_rt() -> Any:
    require_ray_tracer()
    mitsuba = import_extra("mitsuba", "sionna")
    if mitsuba.variant() is None:  # a GPU would find the paths in a varying order
        mitsuba.set_variant("llvm_ad_mono_polarized")
    return import_extra("sionna.rt", "sionna")


@lru_cache(maxsize=2)
def load_scene(
    path: Path, carrier_hz: float, scattering: float | None, file_versions: tuple[object, ...]
) -> Any:
    rt = import_rt()
    try:
        scene = rt.load_scene(str(path))
    except Exception as error:
        raise InputError(f"{path}: Sionna cannot load this scene: {error}") from error
    try:
        scene.frequency = carrier_hz
    except ValueError as error:
        raise InputError(
            f"the scene {path.stem!r} has a material with no data at {carrier_hz / 1e9:g} GHz; "
            f"choose another ofdm.carrier_hz, such as 28 GHz ({error})"
        ) from error
    if scattering is not None:
        for material in scene.radio_materials.values():
            material.scattering_coefficient = scattering
    return scene


def scatters(scene: Any) -> bool:
    return any(m.scattering_coefficient[0] > 0 for m in scene.radio_materials.values())


def ground_heights(scene: Any, places: RealArray) -> RealArray:
    """Return the height of the lowest surface at each of (n, 2) places; NaN where there is none."""
    mitsuba = import_extra("mitsuba", "sionna")
    below = scene.mi_scene.bbox().min[2] - 1
    x, y = (mitsuba.Float(np.ascontiguousarray(axis, np.float32)) for axis in places.T)
    upwards = mitsuba.Ray3f(mitsuba.Point3f(x, y, below), mitsuba.Vector3f(0, 0, 1))
    distances = np.array(scene.mi_scene.ray_intersect(upwards).t, float)
    return np.where(np.isfinite(distances), distances + below, np.nan)


@lru_cache(maxsize=2)
def has_terrain(scene: Any) -> bool:
    """Return whether a ground covers the scene, and is not the plane z = 0."""
    box = scene.mi_scene.bbox()
    sides = (np.linspace(box.min[axis], box.max[axis], 22)[1:-1] for axis in (0, 1))
    heights = ground_heights(scene, np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2))
    return bool(np.isnan(heights).mean() < 0.2 < (np.abs(heights) > 1).mean())


@cache
def bundled_scene(name: str) -> Path:
    spec = find_spec("sionna") or import_extra("sionna", "sionna").__spec__
    assert spec is not None
    scenes = {
        path.stem: path
        for folder in spec.submodule_search_locations or ()
        for path in sorted(Path(folder).glob("rt/scenes/*/*.xml"))
    }
    if name not in scenes:
        raise InputError(f"{unknown('scene', name, scenes)}, or give the path of an .xml file")
    return scenes[name]


def scene_files(path: Path) -> list[Path]:
    """Return a scene file, and then the meshes and other scene files that it names."""
    found: dict[Path, None] = {}  # an ordered set: a city has thousands of meshes
    _collect(path, found)
    return list(found)


def _collect(path: Path, found: dict[Path, None]) -> None:
    found[path] = None
    try:
        elements = list(ElementTree.parse(path).iter())
    except (OSError, ElementTree.ParseError) as error:
        raise InputError(f"cannot read the scene {path}: {error}") from error
    for element in elements:
        name = (
            element.get("value") if element.get("name") == "filename" else element.get("filename")
        )
        if name and (named := (path.parent / name).resolve()).is_file() and named not in found:
            if element.tag == "include":
                _collect(named, found)
            else:
                found[named] = None
