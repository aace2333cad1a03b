"""Writing files so that a crash leaves the old content or the new, never a part."""

import os
from pathlib import Path

from ._errors import InputError

PARTIAL_SUFFIX = ".partial"


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    partial = path.with_name(f".{path.name}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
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
