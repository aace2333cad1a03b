"""The digital matrices behind a given analog one, and their power."""

from dataclasses import replace

import numpy as np

from .._linalg.basics import energy, hermitian, range_and_inverse
from .._linalg.leading_svd import leading_svd
from .._types import ComplexArray, Power, RealArray
from .results import Beamformer, Link


def power_scale(energies: RealArray, n_streams: int, power: Power) -> RealArray:
    """Return the factors (K, 1, 1) that bring the subcarriers' energies to the power limit."""
    if power == "total":
        energies = np.full_like(energies, energies.mean())
    return np.sqrt(n_streams / energies)[:, None, None]


def least_squares_stage(analog: ComplexArray, target: ComplexArray, power: Power) -> Beamformer:
    """Bring ``analog @ digital`` closest to ``target`` (K, antennas, Ns), then set its power."""
    basis, inverse = range_and_inverse(analog)
    wanted = hermitian(basis) @ target
    energies, total = energy(wanted), energy(target).sum()
    coordinates = wanted.copy()
    silent = energies <= 1e-24 * total
    if silent.any() if power == "per_subcarrier" else silent.all():
        # No beam reaches these targets, but the power must still go somewhere.
        coordinates[silent, 0, 0] = energies[silent] = 1
    coordinates *= power_scale(energies, target.shape[-1], power)
    error = max(total - energy(wanted).sum(), 0) + energy(wanted - coordinates).sum()
    return Beamformer(analog, inverse @ coordinates, residual=error / total if total else 1.0)


def water_fill(gains: RealArray, power: Power) -> RealArray:
    """Return the powers (K, Ns), of mean 1, that maximise Σ log(1 + gain·power)."""
    rows = gains.reshape(1, -1) if power == "total" else gains
    floors = 1 / np.maximum(rows, 1e-200)
    floors -= floors.min(axis=1, keepdims=True)  # keeps the budget from vanishing beside them
    budget = rows.shape[1]
    levels = (budget + np.sort(floors).cumsum(axis=1)) / np.arange(1, budget + 1)
    return np.maximum(levels.min(axis=1, keepdims=True) - floors, 0).reshape(gains.shape)


def stream_powers(gains: RealArray, power: Power, waterfilling: bool) -> RealArray:
    return water_fill(gains, power) if waterfilling else np.ones_like(gains)


def singular_vector_stages(
    h: ComplexArray,
    tx_analog: ComplexArray,
    rx_analog: ComplexArray | None,
    *,
    n_streams: int,
    stream_snr: float,
    power: Power,
    waterfilling: bool,
) -> Link:
    """Take both digital stages from the SVD of the channel between the analog ones."""
    tx_basis = range_and_inverse(tx_analog)[0]
    rx_basis = None if rx_analog is None else range_and_inverse(rx_analog)[0]
    effective = h @ tx_basis if rx_basis is None else hermitian(rx_basis) @ (h @ tx_basis)
    left, singular, right = leading_svd(effective, n_streams)
    amplitudes = np.sqrt(stream_powers(stream_snr * singular**2, power, waterfilling))
    precoder = least_squares_stage(tx_analog, tx_basis @ (right * amplitudes[:, None, :]), power)
    if rx_analog is None or rx_basis is None:
        combiner = Beamformer(None, left)
    else:
        combiner = least_squares_stage(rx_analog, rx_basis @ left, "per_subcarrier")
    return Link(replace(precoder, residual=None), replace(combiner, residual=None))
