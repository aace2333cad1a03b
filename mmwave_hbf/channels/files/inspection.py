"""What ``mmwave-hbf inspect`` shows of a file."""

from pathlib import Path
from typing import NamedTuple

from .containers import open_container
from .listing import catalogue, rows_with_gains, shortened


class Inspection(NamedTuple):
    rows: list[tuple[str, str, float | None]]  # name, shape and type, mean |entry|²
    notes: list[str]


def inspect_file(path: Path, *, every_entry: bool = False) -> Inspection:
    entries, notes = catalogue(open_container(path)), list[str]()
    if not every_entry:
        entries, notes = shortened(entries)
        notes = [f"{note}; --all lists them" for note in notes]
    if any(name.startswith("channels{") and name.endswith(".p") for name in entries):
        notes.append(
            "This is DeepMIMO 3's list of rays, not a channel. Convert the scenario to DeepMIMO 4, "
            "or save the channels that its generator makes"
        )
    return Inspection(list(rows_with_gains(entries, path)), notes)
