"""The names of the results' keys and values, for axes, legends and titles."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..results.selection import UNITS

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
_PREFIXES = {9: "G", 6: "M", 3: "k", 0: "", -3: "m", -6: "µ", -9: "n"}


def quantity(results: xr.Dataset, name: str, *, scaled: bool = True) -> tuple[str, str, np.ndarray]:
    """Return the name, the unit and the values to show for a dimension or a fixed key."""
    if name == "snr_db" and "tx_power_dbm" in results.coords:
        name = "tx_power_dbm"
    elif name == "slot" and "time_s" in results.coords:
        name = "time_s"
    values = np.atleast_1d(results[name].to_numpy())
    last = name.rsplit(".", 1)[-1]
    stem, _, suffix = last.rpartition("_")
    unit = UNITS.get(suffix, "") if stem else ""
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
        name, unit = (stem, UNITS[suffix]) if stem and suffix in UNITS else (key, "")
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
    return list(dict.fromkeys(phrases))  # two methods' keys may move together


def title_of(results: xr.Dataset) -> str:
    fixed = [str(name) for name, values in results.coords.items() if values.ndim == 0]
    skipped = {"method", "algorithm", "label", "realization"}
    if "tx_power_dbm" in results.coords:
        skipped.add("snr_db")
    phrases = describe(results, [name for name in fixed if name not in skipped])
    return ", ".join([str(results.attrs.get("name", "")), *phrases])
