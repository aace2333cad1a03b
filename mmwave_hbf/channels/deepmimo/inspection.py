"""What ``mmwave-hbf inspect`` shows of a DeepMIMO folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..files.inspection import Inspection, flow
from .folder import Folder, listed_scenes, open_folder, scene_folders
from .ray_table import ray_table


def inspect_folder(path: Path) -> Inspection:
    scenes = scene_folders(path)
    scene = min(scenes, default=None)
    folder = open_folder(path, scene)
    notes = [f"A DeepMIMO 4 folder at {folder.carrier_hz / 1e9:g} GHz"]
    keys: dict[str, Any] = {"model": "deepmimo", "path": str(path)}
    if scenes:
        notes.append(f"It is dynamic; choose a scene from {listed_scenes(scenes)}")
        keys["scene"] = scene
    pair = min(folder.files, key=lambda pair: (pair.rx_set in folder.station_sets, pair))
    keys |= pair._asdict() | {"skip_blocked": True}
    if folder.is_from_sionna:
        notes.append("It was converted from Sionna, so its phases lack the carrier's")
        keys["carrier_phase"] = "missing"
    reached = ray_table(folder.files_of(pair)).is_reached
    lines = [
        f"\nFor a scenario with {len(reached):,} receivers, of which {(~reached).sum():,} are "
        f"blocked:",
        f"channel: {flow(keys)}",
        "streams: 1",
        "tx: {array: [4, 8], rf_chains: 2}  # the arrays and the band are yours to choose",
        "rx: {array: 2}",
        "ofdm: {subcarriers: 64, spacing_hz: 120 kHz}",
        "link_budget: {tx_power_dbm: [0, 10, 20, 30], noise_figure_db: 9}",
    ]
    return Inspection([], [*notes, *_describe_sets(folder), *lines])


def _describe_sets(folder: Folder) -> Iterator[str]:
    for tx_set, rx_set in sorted({(pair.tx_set, pair.rx_set) for pair in folder.files}):
        numbers = sorted(
            p.base_station for p in folder.files if (p.tx_set, p.rx_set) == (tx_set, rx_set)
        )
        senders = f"base_station {flow(numbers)}"
        if folder.numbers_elements(tx_set):
            senders = (
                f"one array with the elements {flow(numbers)}. The key base_station chooses the "
                "element whose rays serve the scenario's array"
            )
        if (n_antennas := folder.antennas.get(rx_set, 1)) > 1:
            senders += f". The receivers are the elements of arrays of {n_antennas} antennas"
        yield f"tx_set {tx_set} to rx_set {rx_set}: {senders}"
