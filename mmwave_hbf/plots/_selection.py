"""Choosing what to draw from the results, and naming it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from .._errors import InputError, unknown
from .._spellings import fold, parse_number
from ..results.files import following_keys, snr_dimension, swept_dimensions

_NAMES = {
    "snr_db": "SNR",
    "tx_power_dbm": "Transmit power",
    "rf_chains": "RF chains at each end",
    "adc_bits": "ADC bits",
    "tx.rf_chains": "Transmit RF chains",
    "rx.rf_chains": "Receive RF chains",
    "tx.array": "Transmit array",
    "rx.array": "Receive array",
    "tx.spacing": "Transmit spacing in wavelengths",
    "rx.spacing": "Receive spacing in wavelengths",
    "csi.nmse_db": "NMSE of the channel estimate",
    "channel.k_factor_db": "K-factor",
    "csi.training.frames": "Pilot frames",
    "csi.training.snr_db": "SNR of the pilots",
    "csi": "Channel knowledge",
    "csi.training": "Training",
    "csi.training.tx_power_dbm": "Power of the pilots",
    "ofdm": "Band",
    "delays_per_chain": "Delays per chain",
    "sinr_db": "SINR target",
    "interference.inr_db": "Interference-to-noise ratio",
    "interference.sources": "Interferers",
    "power": "Power constraint",
    "phase_bits": "Phase-shifter bits",
    "analog_period": "Analog period in slots",
    "digital_period": "Digital period in slots",
    "csi_delay": "Feedback delay in slots",
    "mobility.history": "Past channels",
}
# Sections that can be swept whole, and what leaving each out means.
_SECTIONS = {"csi": "perfect", "csi.training": "none", "ofdm": "narrowband", "mobility": "static"}
_PHRASES = {
    "frames": "{} pilot frames",
    "estimator": "{}",
    "snr_db": "pilots at {} dB",
    "tx_power_dbm": "pilots at {} dBm",
    "nmse_db": "NMSE {} dB",
    "denoise": "denoised",
    "subcarriers": "{} subcarriers",
}
_UNITS = {"db": "dB", "dbm": "dBm", "hz": "Hz", "s": "s", "deg": "deg", "w": "W", "m": "m"}
_UNITS["kmh"] = "km/h"
_PREFIXES = {9: "G", 6: "M", 3: "k", 0: "", -3: "m", -6: "µ", -9: "n"}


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


def quantity(results: xr.Dataset, name: str, *, scaled: bool = True) -> tuple[str, str, np.ndarray]:
    """Return the name, the unit and the values to show for a dimension or a fixed key."""
    if name == "snr_db" and "tx_power_dbm" in results.coords:
        name = "tx_power_dbm"
    elif name == "slot" and "time_s" in results.coords:
        name = "time_s"
    values = np.atleast_1d(results[name].to_numpy())
    last = name.rsplit(".", 1)[-1]
    stem, _, suffix = last.rpartition("_")
    unit = _UNITS.get(suffix, "") if stem else ""
    title = _NAMES.get(name, _NAMES.get(last, (stem if unit else last).replace("_", " ")))
    if scaled and unit in ("Hz", "s") and values.dtype.kind == "f" and values.any():
        exponent = int(np.clip(np.log10(values.max()) // 3 * 3, -9, 9))
        unit = _PREFIXES[exponent] + unit
        values = values / 10.0**exponent
    if name in _SECTIONS and values.dtype.kind in "OU":
        values = np.array([_in_words(name, str(value)) for value in values], object)
    return title[0].upper() + title[1:], unit, values


def _in_words(section: str, value: str) -> str:
    """Return ``8 pilot frames`` for a swept section's value ``training=frames=8``."""
    if value == "none":
        return _SECTIONS[section]
    phrases = []
    for word in value.split(" "):
        *keys, setting = word.split("=")
        key = keys[-1] if keys else ""
        stem, _, suffix = key.rpartition("_")
        name, unit = (stem, _UNITS[suffix]) if stem and suffix in _UNITS else (key, "")
        usual = f"{name.replace('_', ' ')} {{}} {unit}".strip()
        phrases.append(_PHRASES.get(key, usual).format(setting))
    return ", ".join(phrases)


def describe(results: xr.Dataset, names: Sequence[str]) -> list[str]:
    """Return a phrase for each fixed key, such as ``SNR 0 dB``."""
    phrases = []
    for title, unit, (value,) in (quantity(results, name) for name in names):
        shown = f"{value:.4g}" if isinstance(value, float) else str(value)
        if isinstance(value, np.bool_):
            shown = "on" if value else "off"
        phrases.append(f"{title}: {shown} {unit}".strip())
    return phrases


def title_of(results: xr.Dataset) -> str:
    fixed = [str(name) for name, values in results.coords.items() if values.ndim == 0]
    skipped = {"method", "algorithm", "label", "realization"}
    if "tx_power_dbm" in results.coords:
        skipped.add("snr_db")
    phrases = describe(results, [name for name in fixed if name not in skipped])
    return ", ".join([str(results.attrs.get("name", "")), *phrases])


def _position(key: str, values: np.ndarray, wanted: Any) -> int:
    matches = np.array([fold(value) == fold(wanted) for value in values])
    if values.dtype.kind in "if":
        with suppress(ValueError, TypeError):
            number = parse_number(wanted, _UNITS.get(key.rpartition("_")[2], ""))
            matches = np.isclose(values, number, rtol=1e-9, atol=0)
    if not matches.any():
        raise InputError(f"{key} has no value {wanted}; it has {', '.join(map(str, values[:50]))}")
    return int(matches.argmax())
