"""How much memory a run needs."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .._errors import InputError
from .._settings import Section, Settings
from ..channels.motion import N_SINUSOIDS
from ..estimation.solvers import Sizes
from ..precoding.registry import find_method
from .keys import Scenario
from .method_entry import MethodEntry

PROCESS_BYTES = 300 * 2**20
# Five numbers for each rate, held in the table, in the dataset and in the file being written.
_BYTES_PER_RATE = 3 * 40


def slots_in_block(n_subcarriers: int) -> int:
    """Return the slots to treat together, where NumPy's overhead would exceed the arithmetic."""
    return 32 if n_subcarriers == 1 else 1


def result_bytes(scenario: Scenario, n_points: int) -> int:
    n_rates = n_points * scenario.n_realizations * len(scenario.methods) * len(scenario.snr_values)
    n_users = scenario.users or 0
    n_further = 2 * n_users + len(scenario.metrics) * (1 + n_users) + scenario.n_slots
    n_on_band = sum(entry.plugin.per_subcarrier for entry in scenario.metrics)
    n_further += n_on_band and n_on_band * scenario.channel.n_subcarriers(scenario.setup)
    return (_BYTES_PER_RATE + 3 * 8 * n_further) * n_rates


def worker_bytes(scenario: Scenario) -> int:
    """Estimate the peak memory of one process that works on this point."""
    return PROCESS_BYTES + sum(map(_working_bytes, scenario.views))


def _working_bytes(scenario: Scenario) -> int:
    n_tx = scenario.tx.n_antennas
    n_rx = scenario.rx.n_antennas
    streams = scenario.n_streams
    n_subcarriers = scenario.channel.n_subcarriers(scenario.setup)
    one_slot = (scenario.users or 1) * n_subcarriers * n_tx * n_rx
    kept_slots = 0
    if scenario.mobility:  # slots that are designed together count as subcarriers
        timings = [scenario.timing(entry) for entry in scenario.methods]
        n_subcarriers *= max(slots_in_block(n_subcarriers), *(own.history for own in timings))
        kept_slots = 2 * N_SINUSOIDS + 4 * max(own.n_known for own in timings)
    methods = [find_method(entry.method) for entry in scenario.methods]
    chains = max(scenario.chains(end) or 0 for end in (scenario.tx, scenario.rx))
    channel_copies = 4 if any(method.memory.copies_channel for method in methods) else 1.5
    if scenario.csi is not None:
        channel_copies += 2
    if any(map(scenario.adc_bits, scenario.methods)):  # it and its estimate are whitened
        channel_copies += 4 if scenario.csi else 2
    if scenario.interference:  # the same, the SVD of that, and a few copies of the covariance
        channel_copies += 6 + (6 * n_rx + 2 * scenario.interference.sources) / n_tx
    entries = (
        channel_copies * n_subcarriers * n_tx * n_rx
        + 10 * (n_subcarriers * streams + chains) * (n_tx + n_rx)
        + 4 * n_subcarriers * len(scenario.snr_values) * streams**2
    )
    entries += max(_method_entries(scenario, entry, n_subcarriers) for entry in scenario.methods)
    if any(map(scenario.delays, scenario.methods)):  # an analog matrix for each subcarrier
        entries += 8 * n_subcarriers * n_tx * chains + 12 * n_subcarriers * n_rx * n_tx
    entries += _training_entries(scenario, n_subcarriers)
    if users := scenario.users:
        # Each user hears all streams; L-BFGS keeps twenty points of the search.
        received = n_subcarriers * users * streams * (n_rx + streams * len(scenario.snr_values))
        if scenario.topology == "uplink":  # the base station hears them once, and needs Hᴴ too
            received = received // users + n_subcarriers * n_tx * n_rx // 8
        entries = users * (
            entries
            + 2.5 * n_subcarriers * n_tx * n_rx
            + 8 * received
            + 50 * n_subcarriers * scenario.setup.as_downlink.rx.n_antennas * streams
        )
    sources = filter(None, (scenario.channel, scenario.csi.file if scenario.csi else None))
    reading = sum(source.working_bytes(scenario.setup) for source in sources)
    return int(16 * (entries + kept_slots * one_slot)) + reading


def _method_entries(scenario: Scenario, entry: MethodEntry, n_subcarriers: int) -> float:
    """Return what a method holds beyond copies of the channel, as each user's share."""
    method = find_method(entry.method)
    side = max(scenario.tx.n_antennas, scenario.rx.n_antennas)
    knows_paths = scenario.csi is None or scenario.csi.nmse_db is not None
    has_grid = not (scenario.channel.has_rays and knows_paths) or entry.codebook is not None
    searches_grid = method.is_built_in and method.chooses_beams and has_grid
    anneals = method.memory.anneals and scenario.limit(entry, "phase_bits") in (1, 2)
    squares = (
        20 if searches_grid or anneals or scenario.delays(entry) else method.memory.covariances
    )
    entries = squares * side**2 / (scenario.users or 1)
    if method.memory.copies_channel or method.chooses_beams:
        entries += (12 + method.memory.search_copies) * n_subcarriers * scenario.n_streams * side
    # An MMSE combiner inverts the covariance at a receiver's antennas, or at its chains.
    is_mmse = scenario.topology == "downlink" or method.needs
    if is_mmse and not (method.is_hybrid_at("rx") and scenario.chains(scenario.rx, entry)):
        entries += 4 * n_subcarriers * scenario.rx.n_antennas**2
    return entries


def _training_entries(scenario: Scenario, n_subcarriers: int) -> float:
    if (training := scenario.training) is None:
        return 0
    n_rx = scenario.rx.n_antennas
    size = scenario.rx.n_antennas * scenario.tx.n_antennas
    # The grid has two beams for each element along each side.
    atoms = size * 2 ** sum(side > 1 for end in (scenario.tx, scenario.rx) for side in end.array)
    measured = training.frames * (scenario.chains(scenario.rx) or n_rx)
    sizes = Sizes(n_subcarriers, n_rx, size, atoms, measured)
    working = training.method.working_entries(sizes) / (scenario.users or 1)
    estimates = len(scenario.snr_values) if scenario.estimates_at_each_snr else 1
    kept = n_subcarriers * (size + measured) + training.frames * scenario.tx.n_antennas
    return working + estimates * kept + 5 * training.frames * n_subcarriers * n_rx


def costliest_keys(scenario: Scenario, n_points: int, local: bool) -> list[str]:
    """Return the keys whose halving saves much memory."""

    def total(point: Scenario, count: int = n_points) -> int:
        return result_bytes(point, count) + (worker_bytes(point) if local else 0)

    totals = {"the number of sweep points": total(scenario, -(-n_points // 2))}
    sizes = dict(_sizes(scenario, ())) | {("realizations",): scenario.n_realizations}
    for path, size in sizes.items():
        half = tuple(-(-side // 2) for side in size) if isinstance(size, tuple) else -(-size // 2)
        with suppress(InputError):  # a file may not allow it
            totals[".".join(path)] = total(_replaced(scenario, path, half))
    costly = [key for key in totals if totals[key] < 0.8 * total(scenario)]
    # Of factors that save alike, the largest number is the likeliest mistake.
    size_of = {".".join(path): np.prod(size, dtype=float) for path, size in sizes.items()}
    return sorted(costly, key=lambda key: -size_of.get(key, n_points))[:3]


def _sizes(section: Settings, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield the path and the value of every count and array in a section."""
    for key in type(section).model_fields:
        value = getattr(section, key)
        if isinstance(value, Settings):
            yield from _sizes(value, (*path, key))
        elif key == "array" or (type(value) is int and value > 1):
            yield (*path, key), value


def _replaced(section: Section, path: tuple[str, ...], value: Any) -> Section:
    key, *inner = path
    new = _replaced(getattr(section, key), tuple(inner), value) if inner else value
    return section.but(**{key: new})


def in_units(n_bytes: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if n_bytes >= size:
            return f"{n_bytes / size:,.1f} {unit}"
    return f"{max(n_bytes / 1e6, 1):.0f} MB"
