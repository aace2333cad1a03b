"""Keys such as ``tx.rf_chains`` or ``methods.2-bit.phase_bits``, for sweeps and overrides."""

from collections.abc import Mapping
from typing import Any

from .._errors import InputError, unknown
from .._spellings import fold
from .mistakes import BROKEN, KeyPath


def key_path(data: Mapping[str, Any], key: str) -> KeyPath:
    """Split a key. A method is named by its label, and found by its place in the list."""
    first, *rest = (fold(part) for part in str(key).split("."))
    if first == "sweep" and rest:
        return first, ".".join(rest)
    if first != "methods" or not rest:
        return (first, *rest)
    if len(rest) < 2:
        raise InputError("write methods.LABEL.KEY, as in methods.admm_ao.phase_bits")
    labels = [
        fold(lookup(item, "label") or lookup(item, "method") if isinstance(item, Mapping) else item)
        for item in _as_list(lookup(data, "methods"))
    ]
    if (label := ".".join(rest[:-1])) not in labels:
        raise InputError(unknown("method label", label, labels))
    return first, labels.index(label), rest[-1]


def lookup(data: Mapping[str, Any], name: str) -> Any:
    return next((value for key, value in data.items() if fold(key) == name), None)


def without(data: Mapping[str, Any], name: str | int) -> dict[str, Any]:
    return {key: value for key, value in data.items() if fold(key) != name}


def assign(data: Any, path: KeyPath, value: Any) -> Any:
    """Return ``data`` with one value replaced; whatever is not on the path stays shared."""
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(step, int):
        items = _as_list(data)
        entry = items[step] if isinstance(items[step], Mapping) else {"method": items[step]}
        return [*items[:step], assign(entry, rest, value), *items[step + 1 :]]
    if data is BROKEN:
        return BROKEN
    if data is not None and not isinstance(data, Mapping):
        raise InputError(
            f"{step!r} would lie inside {data!r:.40}, which is one value; set it whole"
        )
    section = data or {}
    inner = lookup(section, step)
    if step == "channel" and rest and isinstance(inner, str):
        inner = {"model": inner}
    return without(section, step) | {step: assign(inner, rest, value)}


def _as_list(methods: Any) -> list[Any]:
    return list(methods) if isinstance(methods, list | tuple) else [methods]
