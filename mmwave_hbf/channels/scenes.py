"""Finding and loading the ray tracer's scenes."""

from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from .._errors import InputError, import_extra, unknown
from .llvm_probe import require_llvm


def import_rt() -> Any:
    require_llvm()
    mitsuba = import_extra("mitsuba", "sionna")
    if mitsuba.variant() is None:  # a GPU would find the paths in a varying order
        mitsuba.set_variant("llvm_ad_mono_polarized")
    return import_extra("sionna.rt", "sionna")


@lru_cache(maxsize=2)
def load_scene(path: Path, carrier_hz: float, stamps: tuple[object, ...]) -> Any:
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
    return scene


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
