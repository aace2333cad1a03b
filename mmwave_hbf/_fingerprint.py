"""A short name for any settings, which is the same in every process."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from types import NoneType
from typing import Any

import numpy as np
from pydantic import BaseModel


def fingerprint(*values: Any) -> str:
    parts: list[str] = []
    _add_parts(values, parts)
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:24]


def _add_parts(value: Any, parts: list[str]) -> None:
    if type(value) in (str, int, float, bool, NoneType):  # most values, so they come first
        parts.append(repr(value))
    elif isinstance(value, np.ndarray) and value.dtype != object:
        parts += f"{value.dtype}{value.shape}", hashlib.sha256(value.tobytes()).hexdigest()
    elif type(value) not in (list, tuple) and hasattr(value, "code") and hasattr(value, "name"):
        parts.append(f"{value.name}:{value.code}")  # a method, or another plug-in
    elif isinstance(value, list | tuple | np.ndarray):
        parts.append(f"[{len(value)}")
        for item in value:
            _add_parts(item, parts)
    elif isinstance(value, BaseModel):
        _add_parts((type(value).__name__, dict(value)), parts)
    elif is_dataclass(value) and not isinstance(value, type):
        own = {part.name: getattr(value, part.name) for part in fields(value)}
        _add_parts((type(value).__name__, own), parts)
    elif isinstance(value, Mapping):
        parts.append(f"{{{len(value)}")
        for key in sorted(value, key=str):
            _add_parts(key, parts)
            _add_parts(value[key], parts)
    else:
        parts.append(repr(value))
