"""Writing files so that a crash leaves the old content or the new, never a part."""

import codecs
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ._errors import InputError

PARTIAL_SUFFIX = ".partial"


class FilesInUseError(PermissionError):
    """Windows lets nobody replace a file that a spreadsheet or a PDF reader holds open."""

    def __init__(self, paths: list[Path], outcome: Any = None) -> None:
        names = ", ".join(map(str, paths))
        super().__init__(
            f"cannot replace {names}: close {'it' if len(paths) == 1 else 'them'} in any other "
            "program, such as Excel or a PDF reader, or allow writing there"
        )
        self.paths = paths
        self.outcome = outcome  # of the work that could not be written


@contextmanager
def noting_files_in_use(in_use: list[Path]) -> Iterator[None]:
    """Add such files to a list, and carry on after the block."""
    try:
        yield
    except FilesInUseError as error:
        in_use += error.paths


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    partial = path.with_name(f".{path.name}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except PermissionError as error:
        if not path.exists():
            raise PermissionError(error.errno, error.strerror, str(path)) from error
        raise FilesInUseError([path]) from error
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def file_version(path: Path) -> tuple[int, int, int]:
    """Return a cheap token that changes whenever the file does."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def refuse_to_replace(path: Path, overwrite: bool) -> None:
    """Check a destination before the work that fills it."""
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or ask to overwrite (--overwrite)")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")


_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decoded(content: bytes, path: Path, on_guess: Callable[[str], object] = str) -> str:
    """Return a text file's content with plain line ends. ``on_guess`` gets that of Windows-1252."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path} is not valid {encoding}; save it as UTF-8") from error
        text = content.decode("cp1252", errors="replace")
        on_guess(text)
    # No-break spaces come with text pasted from web pages and papers.
    return re.sub("\r\n?", "\n", text).replace("\xa0", " ").replace("\ufeff", "").rstrip("\x1a")
