"""The ways in which people write names, numbers and ranges."""

import math
import re
from decimal import Decimal
from typing import Any

import numpy as np

from ._errors import unknown

MOST_RANGE_VALUES = 100_000
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,4})?)\s*([^\d.,].*)?")
_DASHES = str.maketrans(dict.fromkeys("−–‐‑‒—", "-"))
_UNITS = {
    "Hz": {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9, "thz": 12},
    "s": {"s": 0, "ms": -3, "us": -6, "μs": -6, "ns": -9, "ps": -12},
    "W": {"w": 0, "mw": -3, "uw": -6, "μw": -6},
    "m": {"m": 0, "km": 3, "cm": -2},
    "km/h": {"km/h": 0, "kmh": 0, "kph": 0},
    "deg": {"deg": 0, "°": 0, "degrees": 0},
    "dB": {"db": 0},
    "dBm": {"dbm": 0},
    "": {},
}


def fold(name: object) -> str:
    """Return the one spelling of a key or name: ``ADMM-AO`` is ``admm_ao``."""
    return re.sub(r"[\s-]+", "_", str(name).translate(_DASHES).strip()).lower()


def parse_number(value: Any, unit: str = "") -> Any:
    """Read ``28e9``, ``28 GHz`` or ``−5``; other types are left for pydantic to judge."""
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"{value} is not a number")
    if not isinstance(value, str):
        return value.item() if isinstance(value, np.generic) else value
    text = value.translate(_DASHES).strip()
    if re.search(r"\d,\d", text):
        raise ValueError(
            f"{value!r} has a comma; write decimals with a point ({text.replace(',', '.')}), "
            "no thousands separator, and lists in [brackets]"
        )
    match = _NUMBER.fullmatch(text) if len(text) < 100 else None
    if match is None:
        raise ValueError(f"{value!r} is not a number")
    digits, suffix = match.groups()
    if suffix is None:
        return int(digits) if digits.lstrip("+-").isdigit() else float(digits)
    if suffix.casefold() not in _UNITS[unit]:
        expected = f"a number in {unit}" if unit else "a plain number"
        raise ValueError(f"{value!r} has the unit {suffix!r}; write {expected}")
    # Decimal scaling makes "30 ns" the very same float as 30e-9.
    return float(Decimal(digits).scaleb(_UNITS[unit][suffix.casefold()]))


def rows_and_columns(value: Any) -> Any:
    if isinstance(value, str):
        value = re.split(r"\s*[xX×*]\s*", value)
    sides = list(value) if isinstance(value, list | tuple) else [value]
    if len(sides) not in (1, 2):
        raise ValueError("write [rows, columns], 12x12, or one number for a linear array")
    return [1, *sides][-2:]


def none_if_infinite(value: Any) -> Any:
    """Read ``inf``, as papers write the resolution of continuous phase shifters."""
    words = ("inf", ".inf", "+inf", "infinity", "infinite", "∞", "continuous")
    return None if isinstance(value, str | float | np.floating) and fold(value) in words else value


def split_on_spaces(text: str) -> list[str]:
    """Split ``-10 0 10``, as MATLAB writes a list; any other text stays whole."""
    words = re.split(r"[\s;]+", text.strip())
    # A leading zero marks the thousands of "1 000".
    is_list = all(re.fullmatch(r"(?!0\d)[-+−–]?\.?\d[-+−–\d.:eE]*|[iI]nf", word) for word in words)
    return words if is_list else [text]


def expand_range(value: Any, unit: str = "") -> list[Any]:
    """Return the values of a list, ``{start, stop, step}``, ``start:step:stop`` or one value."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str) and len(words := split_on_spaces(value.strip("[]"))) > 1:
        value = words
    if isinstance(value, list | tuple | range):
        values: list[Any] = []
        for item in value:
            values += expand_range(item, unit) if _is_range_text(item) else [item]
            if len(values) > MOST_RANGE_VALUES:
                raise ValueError(f"the list exceeds the limit of {MOST_RANGE_VALUES:,} values")
        return values
    if _is_range_text(value):
        start, *step, stop = value.split(":")
        value = {"start": start, "step": step[0] if step else 1, "stop": stop}
    if not isinstance(value, dict):
        return [value]
    ends = {fold(key): item for key, item in value.items()}
    for key in ends.keys() - {"start", "stop", "step"}:
        raise ValueError(unknown("key of a range", key, ["start", "stop", "step"]))
    if not {"start", "stop"} <= ends.keys():
        raise ValueError("a range needs start and stop, as in {start: -10, stop: 10, step: 5}")
    return _steps(*(parse_number(ends.get(key, 1), unit) for key in ("start", "stop", "step")))


def _is_range_text(value: Any) -> bool:
    number = r"\s*[-+−–]?[\d.][^:/\\]*"
    is_short_text = isinstance(value, str) and len(value) < 100
    return is_short_text and bool(re.fullmatch(f"{number}(:{number}){{1,2}}", value))


def _steps(*ends: Any) -> list[Any]:
    if not all(isinstance(end, int | float) and math.isfinite(end) for end in ends):
        raise ValueError(f"start, stop and step must be finite numbers, but they are {ends}")
    start, stop, step = (Decimal(repr(end)) for end in ends)
    if step == 0 or (stop - start) * step < 0:
        raise ValueError(
            f"a step of {step} never leads from {start} to {stop}; give a "
            f"{'negative' if stop < start else 'positive'} step (the short form is start:step:stop)"
        )
    count = int((stop - start) / step + Decimal("1e-9")) + 1
    if count > MOST_RANGE_VALUES:
        raise ValueError(f"the range has {count:,} values; the limit is {MOST_RANGE_VALUES:,}")
    kind = int if all(isinstance(end, int) for end in ends) else float
    return [kind(start + index * step) for index in range(count)]
