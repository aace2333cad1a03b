"""Choosing methods and points from the results, as users spell them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError, unknown
from .._spellings import fold, parse_number
from .files import following_keys, snr_dimension, swept_dimensions

if TYPE_CHECKING:
    import xarray as xr

UNITS = {"db": "dB", "dbm": "dBm", "hz": "Hz", "s": "s", "deg": "deg", "w": "W", "m": "m"}
UNITS["kmh"] = "km/h"


def select(
    results: xr.Dataset, methods: Sequence[str] | None, at: Mapping[str, Any] | None
) -> xr.Dataset:
    """Keep the named methods, and fix the keys of ``at``."""
    if "method" not in results.dims:  # one label was selected before
        results = results.expand_dims("method")
    if methods is not None:
        wanted = [methods] if isinstance(methods, str) else methods
        results = results.sel(
            {"method": list(dict.fromkeys(find_label(results, m) for m in wanted))}
        )
    for key, value in (at or {}).items():
        name = dimension(results, key)
        shown = "tx_power_dbm" if fold(key) == "tx_power_dbm" else fold(key)
        results = results.isel({name: _position(key, results[shown].to_numpy(), value)})
    return results


def labels_of(results: xr.Dataset) -> list[str]:
    return [str(label) for label in np.atleast_1d(results["method"])]


def split_labels(texts: list[str] | None, *runs: xr.Dataset) -> list[str] | None:
    """Split the command's lists at their commas, unless those are part of a label."""
    labels = {label for run in runs for label in labels_of(run)}
    return [
        m for text in texts or [] for m in ([text] if text in labels else text.split(","))
    ] or None


def find_label(results: xr.Dataset, name: str) -> str:
    labels = labels_of(results)
    if matches := [name] if name in labels else [x for x in labels if fold(x) == fold(name)]:
        return matches[0]
    raise InputError(unknown("method", name, labels))


def free_dimensions(results: xr.Dataset) -> list[str]:
    snr_name = snr_dimension(results)
    swept = swept_dimensions(results)
    return [snr_name, *swept] if snr_name in results.dims else swept


def dimension(results: xr.Dataset, key: str) -> str:
    names = free_dimensions(results)
    if fold(key) == "tx_power_dbm" and "tx_power_dbm" in results.coords:
        return snr_dimension(results)
    if fold(key) in following_keys(results):
        return str(results[fold(key)].dims[0])
    if fold(key) not in names:
        raise InputError(unknown("axis of the results", key, names))
    return fold(key)


def one_point(results: xr.Dataset) -> xr.Dataset:
    """Fix all that is still free: the SNR nearest to 0 dB, and each sweep's first value."""
    results = results.isel(dict.fromkeys(swept_dimensions(results), 0))
    if (snr_name := snr_dimension(results)) in results.dims:
        results = results.isel({snr_name: int(np.abs(results["snr_db"].to_numpy()).argmin())})
    return results


def _position(key: str, values: np.ndarray, wanted: Any) -> int:
    matches = np.array([fold(value) == fold(wanted) for value in values])
    if values.dtype.kind in "if":
        with suppress(ValueError, TypeError):
            number = parse_number(wanted, UNITS.get(key.rpartition("_")[2], ""))
            matches = np.isclose(values, number, rtol=1e-9, atol=0)
    if not matches.any():
        raise InputError(f"{key} has no value {wanted}; it has {', '.join(map(str, values[:50]))}")
    return int(matches.argmax())
