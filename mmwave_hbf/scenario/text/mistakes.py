"""Collecting all that is wrong with a scenario, to report it at once."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..._errors import InputError

KeyPath = tuple[str | int, ...]
_MOST_SHOWN = 50

# Stands for a value whose fault is reported already.
BROKEN = object()


class Mistake(NamedTuple):
    path: KeyPath
    message: str
    line: int | None = None


@dataclass
class Origin:
    """Where a scenario came from, and the line of each of its keys."""

    name: str
    lines: dict[KeyPath, int | str] = field(default_factory=dict)  # a string names another origin

    def place(self, path: KeyPath) -> int | str | None:
        prefixes = (path[:length] for length in range(len(path), -1, -1))
        return next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)

    def move(self, path: KeyPath, place: int | str | None) -> None:
        """Note that the value at ``path``, with all inside it, now comes from ``place``."""
        self.lines = {key: at for key, at in self.lines.items() if key[: len(path)] != path}
        if place:
            self.lines[path] = place

    def error(self, mistakes: list[Mistake]) -> InputError:
        reports = []
        for path, message, line in dict.fromkeys(mistakes):
            place = line or self.place(path)
            where = f"{self.name}:{place}" if isinstance(place, int) else place or self.name
            key = f"{dotted(path)}: " if path else ""
            reports.append((place if isinstance(place, int) else 0, f"{where}: {key}{message}"))
        lines = [text for _, text in sorted(reports, key=lambda report: report[0])]
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN} more"]
        return InputError("\n".join(lines))


def dotted(path: KeyPath) -> str:
    return ".".join(map(str, path))
