"""Setting a dotted key such as ``tx.rf_chains``, for a sweep, from Python or from the command."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from .._errors import InputError, unknown
from .._spellings import expand_range, fold
from .text.mistakes import BROKEN, KeyPath, Mistake, Origin
from .text.yaml_reader import parse_yaml

_TEXT_KEYS = ("name", "label", "title", "x_label", "y_label", "path", "variable", "axes")


def key_path(data: Mapping[str, Any], key: str) -> KeyPath:
    """Split a key. A method is named by its label, and found by its place in the list."""
    first, *rest = (fold(part) for part in str(key).split("."))
    if first == "sweep" and rest:
        return first, ".".join(rest)
    if first == "metrics" and rest:
        if len(rest) != 2:
            raise InputError("write metrics.NAME.KEY, as in metrics.outage.rate")
        entries = metric_entries(lookup(data, "metrics"))
        names = [fold(lookup(e, "name") or lookup(e, "metric")) for e in entries]
        if rest[0] not in names:
            raise InputError(unknown("listed metric", rest[0], names))
        return first, names.index(rest[0]), rest[1]
    if first != "methods" or not rest:
        return (first, *rest)
    if len(rest) < 2:
        raise InputError("write methods.LABEL.KEY, as in methods.admm_ao.phase_bits")
    labels = [
        str(lookup(item, "label") or lookup(item, "method") if isinstance(item, Mapping) else item)
        for item in _as_list(lookup(data, "methods"))
    ]
    parts = str(key).split(".")[1:]
    # A label may hold dots, and so may a key within the method, such as csi.nmse_db.
    known = set(map(fold, labels))
    lengths = range(len(parts) - 1, 0, -1)
    length = next((n for n in lengths if fold(".".join(parts[:n])) in known), lengths[0])
    return first, _position_of(".".join(parts[:length]), labels), *rest[length:]


def keys_together(data: Mapping[str, Any], key: str) -> list[str]:
    """Split a sweep's ``streams, rf_chains``, but not at a comma in a method's label."""
    keys: list[str] = []
    for part in fold(key).split(","):
        if keys and keys[-1].startswith("methods.") and not _names_a_key(data, keys[-1]):
            keys[-1] += f",{part}"
        else:
            keys.append(part.strip("_"))
    return keys


def _names_a_key(data: Mapping[str, Any], key: str) -> bool:
    try:
        return bool(key_path(data, key))
    except InputError:
        return False


def columns_of(given: Any, n_keys: int) -> list[list[Any]]:
    """Return each key's values, from rows that hold one value for each, or one for all."""
    rows = [row if isinstance(row, list | tuple) else [row] * n_keys for row in expand_range(given)]
    for row in rows:
        if len(row) != n_keys:
            raise InputError(f"{row} must hold one value for each of the {n_keys} keys")
    return [[row[index] for row in rows] for index in range(n_keys)]


def _position_of(written: str, labels: list[str]) -> int:
    """Find a label, which may hold dots and spaces of its own."""
    if written in labels:
        return labels.index(written)
    alike = [i for i, label in enumerate(labels) if fold(label) == fold(written)]
    if len(alike) > 1:
        raise InputError(f"{written!r} fits several labels; make them differ in a letter or digit")
    if not alike:
        raise InputError(unknown("method label", written, labels))
    return alike[0]


def lookup(data: Mapping[str, Any], name: str) -> Any:
    return next((value for key, value in data.items() if fold(key) == name), None)


def without(data: Mapping[str, Any], name: str | int) -> dict[str, Any]:
    return {key: value for key, value in data.items() if fold(key) != name}


def assign(data: Any, path: KeyPath, value: Any) -> Any:
    """Return ``data`` with one value replaced; whatever is not on the path stays shared."""
    if not path:
        return value
    step = path[0]
    rest = path[1:]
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
    if step == "metrics" and rest:
        inner = metric_entries(inner)
    return without(section, step) | {step: assign(inner, rest, value)}


def _as_list(methods: Any) -> list[Any]:
    return list(methods) if isinstance(methods, list | tuple) else [methods]


def metric_entries(metrics: Any) -> list[Mapping[str, Any]]:
    """Return the items of ``metrics``, with each bare name as a mapping."""
    items = [] if metrics is None else _as_list(metrics)
    return [item if isinstance(item, Mapping) else {"metric": item} for item in items]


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
        data = assign(data, ("sweep",), _unswept(_unjoined(data, sweep, fold(key)), fold(key)))
    return data


def _unjoined(data: Mapping[str, Any], sweep: Mapping[str, Any], key: str) -> dict[str, Any]:
    """Take a key out of those that move together with it."""
    kept = {}
    for name, given in sweep.items():
        if len(keys := keys_together(data, name)) > 1 and key in keys:
            with suppress(ValueError):  # reading the sweep reports it
                rest = without(dict(zip(keys, columns_of(given, len(keys)), strict=True)), key)
                rows = [
                    list(row) if len(row) > 1 else row[0]
                    for row in zip(*rest.values(), strict=True)
                ]
                name = ", ".join(rest)
                given = rows
        kept[name] = given
    return kept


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
        if fold(key.rpartition(".")[2]) in _TEXT_KEYS and not _is_yaml(key, text):
            overrides[key] = text  # YAML would cut "Alg. #1" and take "Alg: 1" for a mapping
            continue
        origin = Origin(f"--set {key}")
        mistakes = list[Mistake]()
        overrides[key] = parse_yaml(text, origin, mistakes)
        if mistakes:
            raise origin.error(mistakes)
    return overrides


def _is_yaml(key: str, text: str) -> bool:
    return fold(key).startswith("sweep.") or text[0] in "\"'[" or text in ("null", "~")
