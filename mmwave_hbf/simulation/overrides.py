"""Values that replace those of a scenario, from Python or the command line."""

from collections.abc import Mapping
from typing import Any

from .._errors import InputError
from .._spellings import fold
from .dotted_keys import assign, key_path, lookup, without
from .mistakes import Mistake, Origin
from .yaml_reader import parse_yaml


def apply_override(
    data: dict[str, Any], key: str, value: Any, origin: Origin, mistakes: list[Mistake]
) -> dict[str, Any]:
    try:
        path = key_path(data, key)
        data = assign(data, path, value)
    except InputError as error:
        mistakes.append(Mistake((key,), str(error)))
        path = (key,)
    origin.move(path, "override")
    # Setting a swept key pins it.
    if isinstance(sweep := lookup(data, "sweep"), Mapping):
        data = assign(data, ("sweep",), _unswept(sweep, fold(key)))
    return data


def _unswept(sweep: Mapping[str, Any], key: str) -> dict[str, Any]:
    """Take a key out of a sweep, whether that writes it dotted or nested."""
    kept = without(sweep, key)
    for name, inner in kept.items():
        if isinstance(inner, Mapping) and inner and key.startswith(prefix := f"{fold(name)}."):
            rest = _unswept(inner, key.removeprefix(prefix))
            kept = kept | {name: rest} if rest else without(kept, fold(name))
    return kept


def split_assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals and value.strip()):
        raise InputError(f"{text!r} must have the form KEY=VALUE, as in tx.rf_chains=6")
    return key.strip(), value.strip()


def parse_overrides(assignments: list[str]) -> dict[str, Any]:
    """Read the command line's KEY=VALUE pairs, each value as YAML."""
    overrides = {}
    for key, text in map(split_assignment, assignments):
        origin, mistakes = Origin(f"--set {key}"), list[Mistake]()
        overrides[key] = parse_yaml(text, origin, mistakes)
        if mistakes:
            raise origin.error(mistakes)
    return overrides
