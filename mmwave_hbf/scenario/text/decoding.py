"""From the bytes of a scenario file to text that YAML can read."""

import re
import warnings
from functools import partial
from pathlib import Path

from ..._errors import InputError, SimulationWarning
from ..._files import decoded
from .mistakes import Mistake

LARGEST_FILE = 1_000_000
_QUOTED_OR_COMMENT = re.compile(r""""[^"\n]*"|'[^'\n]*'|(?:^|(?<=\s))#.*""")


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > LARGEST_FILE:
        raise InputError(f"{path} is over 1 MB, the limit for a scenario; is it the right file?")
    return decoded(content, path, partial(_warn_if_guess_matters, path))


def without_tabs(text: str, mistakes: list[Mistake]) -> str:
    """Report tabs outside comments and quotes, and replace them so that reading can go on."""
    lines = text.split("\n")
    for number, line in enumerate(lines, start=1):
        if "\t" in line:
            if "\t" in _QUOTED_OR_COMMENT.sub(_hide_quotes, line).rstrip():
                mistakes.append(Mistake((), "a tab; YAML needs spaces, so replace it", number))
            lines[number - 1] = line.replace("\t", "  ")
    return "\n".join(lines)


def _hide_quotes(match: re.Match[str]) -> str:
    return "" if match[0].startswith("#") else "x"


def _warn_if_guess_matters(path: Path, text: str) -> None:
    for number, line in enumerate(text.splitlines(), start=1):
        if not (code := re.split(r"(?:^|\s)#", line)[0]).isascii():
            warnings.warn(
                f"{path}:{number}: the file is not UTF-8, so this was read as Windows-1252: "
                f"{code.strip()!r}. If that is wrong, save the file as UTF-8",
                SimulationWarning,
                stacklevel=2,
            )
            return
