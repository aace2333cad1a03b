"""A short name for any settings, which is the same in every process."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel


def fingerprint(*values: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(values):
        digest.update(part if isinstance(part, bytes) else f"{part}\0".encode())
    return digest.hexdigest()[:24]


def _parts(value: Any) -> Iterator[str | bytes]:
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield from (f"{value.dtype}{value.shape}", value.tobytes())
    elif hasattr(value, "code") and hasattr(value, "name"):  # a method, or another plug-in
        yield f"{value.name}:{value.code}"
    elif isinstance(value, BaseModel):
        yield from _parts((type(value).__name__, dict(value)))
    elif is_dataclass(value) and not isinstance(value, type):
        own = {part.name: getattr(value, part.name) for part in fields(value)}
        yield from _parts((type(value).__name__, own))
    elif isinstance(value, Mapping):
        yield from _parts(sorted(value.items(), key=lambda item: str(item[0])))
    elif isinstance(value, list | tuple | np.ndarray):
        yield f"[{len(value)}"
        for item in value:
            yield from _parts(item)
    else:
        yield repr(value)
