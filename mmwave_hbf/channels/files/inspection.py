"""What ``mmwave-hbf inspect`` shows of a file: its variables, and a scenario that runs it."""

import json
import re
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from .containers import open_container
from .frame_evidence import SAMPLE
from .input_warnings import stated_carriers
from .layouts import READINGS, Reading
from .listing import catalogue, described_rows, is_numeric, shortened
from .paths import Delays
from .realizations import ChannelReader

_MOST_TRIED = 8  # candidates of one tool; a file of many links repeats the same ones
_MOST_USERS = 8


class Inspection(NamedTuple):
    rows: list[tuple[str, str, str | None]]  # name, shape and type, mean |entry|² or the one value
    notes: list[str]


def inspect_file(path: Path, *, every_entry: bool = False) -> Inspection:
    root = open_container(path)
    everything = catalogue(root)
    entries, notes = (everything, list[str]()) if every_entry else shortened(everything)
    notes = [f"{note}; --all lists them" for note in notes]
    if any(name.startswith("channels{") and name.endswith(".p") for name in entries):
        notes.append(
            "This is DeepMIMO 3's list of rays, not a channel. Convert the scenario to DeepMIMO 4, "
            "or save the channels that its generator makes"
        )
    else:
        numeric = {name: leaves for name, leaves in everything.items() if is_numeric(leaves[0])}
        readings = (each for find in READINGS for each in islice(find(numeric), _MOST_TRIED))
        carriers = stated_carriers(root)
        notes += next(filter(None, (_scenario(path, each, carriers) for each in readings)), [])
    return Inspection(list(described_rows(entries, path)), notes)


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


def _scenario(path: Path, reading: Reading, carriers: list[float]) -> list[str]:
    """Return a heading and the lines of a whole scenario, if they really open the file."""
    keys = reading.keys
    try:
        delays = Delays(**keys["delays"]) if "delays" in keys else None
        reader = ChannelReader(path, keys["variable"], keys["axes"], delays)
        levels = _snr_line(reader)
    except InputError:
        return []
    if reader.seems_to_lack_carrier_phase():
        keys["delays"]["carrier_phase"] = "missing"
    if reader.paths is None and reader.seems_in_fft_order():
        keys["subcarrier_order"] = "fft"
    _, n_rx, n_tx = reader.layout.shape
    n_users = min(reader.layout.length("user"), n_tx, _MOST_USERS) if n_rx == 1 else 1
    channel = f"channel: {flow({'model': 'file', 'path': str(path)} | keys)}"
    lines = [
        f"\n{reading.heading} For a scenario:",
        "streams: 1",
        *([f"users: {n_users}"] if n_users > 1 else []),
        levels,
        f"{channel}  # {reading.remark}" if reading.remark else channel,
        f"tx: {{array: {n_tx}, rf_chains: {n_users}}}  # for a planar array, write [rows, columns]",
        f"rx: {{array: {n_rx}}}",
    ]
    if reader.paths:
        lines.append(_band_line(carriers, keys["delays"].get("carrier_phase") == "missing"))
    return lines


def _snr_line(reader: ChannelReader) -> str:
    """Return SNRs that make up for the channel's own loss, since a file is not normalised."""
    sample = np.array([np.abs(reader.stored(i)) ** 2 for i in range(min(reader.count, SAMPLE))])
    gain = sample.mean() * (sample.shape[1] if reader.paths else 1)
    loss_db = 10 * round(-np.log10(gain)) if gain else 0
    line = f"snr_db: {flow([loss_db + level for level in (-10, 0, 10, 20)])}"
    return f"{line}  # the mean gain is {10 * np.log10(gain):.0f} dB" if loss_db else line


def _band_line(carriers: list[float], is_needed: bool) -> str:
    band = "subcarriers: 64, spacing_hz: 120 kHz"
    if carriers and carriers[0] > 0:
        gigahertz = carriers[0] / 1e9 if carriers[0] > 1e4 else carriers[0]
        return f"ofdm: {{{band}, carrier_hz: {gigahertz:.6g} GHz}}"
    if is_needed:
        return f"ofdm: {{{band}, carrier_hz: 28 GHz}}  # the file has no carrier: write your own"
    return f"ofdm: {{{band}}}"
