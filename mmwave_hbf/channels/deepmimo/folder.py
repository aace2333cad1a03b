"""A DeepMIMO 4 folder: params.json, and one file for each quantity of each pair of sets."""

import json
import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ..._errors import InputError
from ..._files import file_version

QUANTITIES = ("power", "phase", "delay", "aod_az", "aod_el", "aoa_az", "aoa_el")
_FILE = re.compile(rf"({'|'.join(QUANTITIES)})_t(\d+)_tx(\d+)_r(\d+)\.(npz|npy|mat)")


class Pair(NamedTuple):
    tx_set: int
    base_station: int
    rx_set: int


class Folder(NamedTuple):
    path: Path  # the one that holds the rays
    params_file: Path
    carrier_hz: float
    ray_tracer: str
    tx_power_dbw: float  # MATLAB's converter adds it to each path's gain
    station_sets: set[int]
    antennas: dict[int, int]  # of each set
    files: dict[Pair, dict[str, Path]]

    @property
    def is_from_sionna(self) -> bool:
        """Its converter stores the angle of Paths.a, which lacks the carrier phase."""
        return "sionna" in self.ray_tracer.lower()

    def numbers_elements(self, tx_set: int) -> bool:
        """Return whether the set's transmitters are the elements of one array."""
        count = len({pair.base_station for pair in self.files if pair.tx_set == tx_set})
        n_antennas = self.antennas.get(tx_set, 1)
        return n_antennas > 1 and count > 1 and (self.is_from_sionna or count == n_antennas)

    def choose(self, **wanted: int | None) -> Pair:
        pairs = sorted(self.files)
        for key in Pair._fields:
            values = usual = sorted({getattr(pair, key) for pair in pairs})
            if key == "rx_set":  # the links between base stations are rarely what is meant
                usual = [value for value in values if value not in self.station_sets] or values
            elif key == "base_station" and self.numbers_elements(pairs[0].tx_set):
                usual = values[:1]  # the scenario's array is built around one element's rays
            value = usual[0] if wanted[key] is None and len(usual) == 1 else wanted[key]
            if value not in values:
                problem = "must be chosen" if value is None else f"is {value}"
                raise InputError(
                    f"{self.path}: {key} {problem}; the folder has {', '.join(map(str, values))}"
                )
            pairs = [pair for pair in pairs if getattr(pair, key) == value]
        return pairs[0]

    def files_of(self, pair: Pair) -> tuple[Path, ...]:
        if missing := [name for name in QUANTITIES if name not in self.files[pair]]:
            example = next(iter(self.files[pair].values())).name
            expected = _FILE.sub(rf"{missing[0]}_t\2_tx\3_r\4.\5", example)
            raise InputError(
                f"{self.path} lacks the quantity {', '.join(missing)}: there is no {expected}"
            )
        return tuple(self.files[pair][name] for name in QUANTITIES)


def scene_folders(path: Path) -> dict[int, Path]:
    """Return the scenes of a dynamic scenario, by the number in each one's name."""
    return _scene_folders(path, file_version(path)) if path.is_dir() else {}


@lru_cache(maxsize=4)
def _scene_folders(path: Path, version: object) -> dict[int, Path]:
    if _has_rays(path):
        return {}
    folders = sorted(inner for inner in path.iterdir() if inner.is_dir() and _has_rays(inner))
    endings = [re.search(r"\d+$", folder.name) for folder in folders]
    numbers = [int(ending[0]) for ending in endings if ending]
    if len(set(numbers)) < len(folders):
        numbers = list(range(len(folders)))
    return dict(sorted(zip(numbers, folders, strict=True)))


def _has_rays(path: Path) -> bool:
    return any(_FILE.fullmatch(file.name) for file in path.glob("power_*"))


def open_folder(path: Path, scene: int | None = None) -> Folder:
    rays = _chosen_scene(path, scene)
    params = next((p / "params.json" for p in (rays, path) if (p / "params.json").is_file()), None)
    if params is None:
        raise InputError(
            f"{path} is not a DeepMIMO 4 folder: it has no params.json. Convert a scenario of "
            "version 3, with params.mat, by that library"
        )
    return _opened(rays, params, file_version(rays), file_version(params))


def _chosen_scene(path: Path, scene: int | None) -> Path:
    scenes = scene_folders(path)
    if not scenes:
        if scene:
            raise InputError(f"{path}: scene is {scene}, but the folder holds one scene; remove it")
        return path
    if scene is None and len(scenes) == 1:
        return next(iter(scenes.values()))
    if scene is None or scene not in scenes:
        problem = "must be chosen" if scene is None else f"is {scene}"
        raise InputError(f"{path}: scene {problem}; the folder has {listed_scenes(scenes)}")
    return scenes[scene]


def listed_scenes(scenes: dict[int, Path]) -> str:
    names = [f"{number} ({folder.name})" for number, folder in scenes.items()]
    return ", ".join(names if len(names) <= 6 else [*names[:3], "…", names[-1]])


@lru_cache(maxsize=4)
def _opened(path: Path, params_file: Path, *file_versions: object) -> Folder:
    try:
        params = json.loads(params_file.read_bytes())
        tracing = params["rt_params"]
        carrier_hz = float(tracing["frequency"])
        tx_power_dbw = float(tracing.get("tx_power_dbw") or 0)
        sets = [each for each in params.get("txrx_sets", {}).values() if "id" in each]
        antennas = {each["id"]: int(each.get("num_ant") or 1) for each in sets}
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"cannot read rt_params.frequency in {params_file}: {error!r}") from error
    files: dict[Pair, dict[str, Path]] = {}
    for file in sorted(path.iterdir()):
        if match := _FILE.fullmatch(file.name):
            files.setdefault(Pair(*map(int, match.group(2, 3, 4))), {})[match[1]] = file
    if not files:
        raise InputError(
            f"{path} holds no rays: there is no file such as power_t001_tx000_r000.npz"
        )
    return Folder(
        path=path,
        params_file=params_file,
        carrier_hz=carrier_hz,
        ray_tracer=str(tracing.get("raytracer_name", "")),
        tx_power_dbw=tx_power_dbw,
        station_sets={each["id"] for each in sets if each.get("is_tx")},
        antennas=antennas,
        files=files,
    )
