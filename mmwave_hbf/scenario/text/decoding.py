"""From the bytes of a scenario file to text that YAML can read."""

import codecs
import re
import warnings
from pathlib import Path

from ..._errors import InputError, SimulationWarning
from .mistakes import Mistake

LARGEST_FILE = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_QUOTED_OR_COMMENT = re.compile(r""""[^"\n]*"|'[^'\n]*'|(?:^|(?<=\s))#.*""")


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > LARGEST_FILE:
        raise InputError(f"{path} is over 1 MB, the limit for a scenario; is it the right file?")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path} is not valid {encoding}; save it as UTF-8") from error
        text = content.decode("cp1252", errors="replace")
        _warn_if_guess_matters(path, text)
    # No-break spaces come with text pasted from web pages and papers.
    return re.sub("\r\n?", "\n", text).replace("\xa0", " ").replace("\ufeff", "").rstrip("\x1a")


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
