"""What ``mmwave-hbf inspect`` shows of a file, and the scenario lines for layouts that it knows."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..._errors import InputError
from .containers import open_container
from .doubts import DELAY_NAME
from .listing import Entries, catalogue, is_numeric, rows_with_gains, shortened
from .paths import Delays
from .reader import ChannelReader

Layouts = Iterator[tuple[str, dict[str, Any]]]


class Inspection(NamedTuple):
    rows: list[tuple[str, str, float | None]]  # name, shape and type, mean |entry|²
    notes: list[str]


def inspect_file(path: Path, *, every_entry: bool = False) -> Inspection:
    everything = catalogue(open_container(path))
    entries, notes = (everything, list[str]()) if every_entry else shortened(everything)
    notes = [f"{note}; --all lists them" for note in notes]
    if any(name.startswith("channels{") and name.endswith(".p") for name in entries):
        notes.append(
            "This is DeepMIMO 3's list of rays, not a channel. Convert the scenario to DeepMIMO 4, "
            "or save the channels that its generator makes"
        )
    numeric = {name: leaves for name, leaves in everything.items() if is_numeric(leaves[0])}
    for find in (_sionna, _quadriga, _quadriga_lib, _nyusim):
        notes += next(filter(None, (_lines(path, *layout) for layout in find(numeric))), [])
    return Inspection(list(rows_with_gains(entries, path)), notes)


def flow(keys: Any) -> str:
    """Write a value as YAML on one line, with quotes around all but the plainest text."""
    if isinstance(keys, dict):
        return "{" + ", ".join(f"{key}: {flow(value)}" for key, value in keys.items()) + "}"
    if isinstance(keys, list):
        return f"[{', '.join(map(flow, keys))}]"
    is_plain = (
        isinstance(keys, str) and re.fullmatch(r"\w[\w./= ]*", keys) and keys.lower() != "null"
    )
    return keys if is_plain else json.dumps(keys, ensure_ascii=False)


def _lines(path: Path, maker: str, keys: dict[str, Any]) -> list[str]:
    """Return the scenario lines, if they really open the file."""
    try:
        reader = ChannelReader(path, keys["variable"], keys["axes"], Delays(**keys["delays"]), None)
    except InputError:
        return []
    _, n_rx, n_tx = reader.layout.shape
    return [
        f"\nThese look like the paths of {maker}. For a scenario, with your own array shapes and "
        f"band:",
        f"channel: {flow({'model': 'file', 'path': str(path)} | keys)}",
        f"tx: {{array: {n_tx}, rf_chains: 1}}",
        f"rx: {{array: {n_rx}}}",
        "ofdm: {subcarriers: 64, spacing_hz: 120 kHz}",
    ]


def _sionna(entries: Entries) -> Layouts:
    for name, (gains, *_) in entries.items():
        if len(gains.shape) not in (6, 7) or gains.dtype.kind != "c":
            continue
        batch = ["batch"] if len(gains.shape) == 7 else []  # the ray tracer's have none
        rx, tx = "_" if gains.shape[-6] == 1 else "user", "_" if gains.shape[-4] == 1 else "_=0"
        axes = [*batch, rx, "rx", tx, "tx", "path"]
        for tau in filter(DELAY_NAME.search, entries):
            own = axes if len(entries[tau][0].shape) == len(axes) else [*batch, rx, tx, "path"]
            delays = {"variable": tau, "axes": " ".join(own)}
            yield "Sionna", {"variable": name, "axes": " ".join([*axes, "time"]), "delays": delays}


def _quadriga(entries: Entries) -> Layouts:
    for name in entries:
        if name.endswith("coeff") and (delay := f"{name[:-5]}delay") in entries:
            cell = "{user} " if "{:}" in name else ""
            axes = f"{cell}rx tx path snapshot"
            for own in (f"{cell}path snapshot", axes):
                yield (
                    "QuaDRiGa",
                    {"variable": name, "axes": axes, "delays": {"variable": delay, "axes": own}},
                )


def _quadriga_lib(entries: Entries) -> Layouts:
    for name in entries:
        if match := re.fullmatch(r"(.*Snap_)\d+.coeff_re", name):
            parts, axes = (
                [f"{match[1]}*.coeff_{part}" for part in ("re", "im")],
                "{snapshot} path tx rx",
            )
            delays = {"variable": f"{match[1]}*.delay", "axes": axes}
            yield "quadriga-lib", {"variable": parts, "axes": axes, "delays": delays}


def _nyusim(entries: Entries) -> Layouts:
    for name in entries:
        if match := re.fullmatch(r"(.*CIR_MIMO_)\d+.pathDelays", name):
            delays = {
                "variable": f"{match[1]}*.pathDelays",
                "axes": "{realization} path",
                "unit": "ns",
            }
            keys = {
                "variable": f"{match[1]}*.H",
                "axes": "{realization path} rx tx",
                "delays": delays,
            }
            yield "NYUSIM", keys | {"element_order": "horizontal_first"}
