"""A table of numbers in a text file, as a spreadsheet, a script or a solver saves it."""

import csv
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._files import decoded
from .._spellings import parse_number
from .._types import RealArray

LARGEST_FILE = 50_000_000
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|!)")  # but no spreadsheet's #DIV/0!
_UNIT = r"(?:\s*[(\[][^)\]]*[)\]])?"  # that follows a name, perhaps after a space


class TextTable(NamedTuple):
    names: list[str] | None  # of the columns, in lower case
    values: RealArray  # (rows, columns), without any columns of text

    def column(self, pattern: str) -> int | None:
        """Return the first column whose name starts with this regular expression."""
        return next((i for i, n in enumerate(self.names or ()) if re.match(pattern, n)), None)


def read_table(path: Path) -> TextTable:
    """Lines of text before the numbers are a title, and the last of them may name the columns."""
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise InputError(f"{path} is over 50 MB; is it the right file?")
        text = decoded(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save the table as CSV")
    lines = {n: line for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')}
    separator = _separator([line for line in lines.values() if not _COMMENT.match(line)])
    cells = {n: _cells(line, separator) for n, line in lines.items()}
    rows = {n: list(map(_number, cells[n])) for n in lines if not _COMMENT.match(lines[n])}
    kinds = {n: tuple(value is not None for value in row) for n, row in rows.items()}
    counts = Counter(kind for kind in kinds.values() if any(kind))
    if not counts:
        raise InputError(f"{path} holds no rows of numbers")
    usual = max(counts, key=lambda kind: (counts[kind], sum(kind)))
    first = next(n for n, kind in kinds.items() if kind == usual)
    for n, kind in kinds.items():
        looks_like_data = 2 * sum(kind) > len(kind) and 2 * sum(kind) >= sum(usual)
        if kind != usual and (n > first or looks_like_data):
            raise InputError(
                f"{path}:{n}: {lines[n].strip()!r:.80} is not {sum(usual)} numbers, as the other "
                "rows are; mend or remove it"
            )
    values = np.array([[v for v in row if v is not None] for n, row in rows.items() if n >= first])
    n_cells = lines[first].count(separator) + 1 if separator else 0  # with empty last columns
    titles = (cells[n] for n in reversed(lines) if n < first)
    header = next((each for each in titles if len(each) in (len(usual), n_cells)), None)
    names = header and [name.lower() for name, kept in zip(header, usual, strict=False) if kept]
    return TextTable(names or None, values.astype(float))


def _separator(lines: list[str]) -> str:
    """Return the one that the last lines have, or "" for spaces. A comma may be a decimal one."""
    last = [re.sub(r'"[^"]*"', "", line.strip()) for line in lines[-3:]]
    for separator in ";\t|":
        if last and all(separator in line for line in last):
            return separator
    has_decimal_commas = any(re.search(r"\d,\d", s) and re.search(r"\d +[-+\d]", s) for s in last)
    return "," if not has_decimal_commas and any("," in line for line in last) else ""


def _cells(line: str, separator: str) -> list[str]:
    line = _COMMENT.sub("", line, count=1) if _COMMENT.match(line) else line
    if not separator:
        return [cell.strip('"') for cell in re.findall(rf"[^\s(\[]+{_UNIT}", line)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


def _number(cell: str) -> float | None:
    try:
        return float(parse_number(cell.replace(",", ".")))
    except ValueError:
        return None
