"""Subcarriers and streams that carry nothing. They must not shape an analog stage."""

from dataclasses import replace

import numpy as np

from .._linalg.basics import energy, generic_columns
from .._types import Array, BoolArray, ComplexArray, RealArray
from .results import Beamformer

# Shares of the strongest one's energy. Both lie above single precision's rounding, and the first
# also above the noise in the guard band of a good measurement.
FAINT_SUBCARRIER = 1e-6
FAINT_STREAM = 1e-10


def active_subcarriers(energies: RealArray) -> BoolArray:
    """Return which subcarriers to design for; all of them if the whole channel is zero.

    energies (K,) -> (K,)
    """
    return energies >= FAINT_SUBCARRIER * energies.max()


def active_streams(singular: RealArray) -> BoolArray:
    """Return which singular values (..., K, Ns) are within 100 dB of the largest."""
    return singular**2 > FAINT_STREAM * singular.max(axis=(-2, -1), keepdims=True) ** 2


def without_null_space(target: ComplexArray) -> ComplexArray:
    """Zero the columns with which `optimal_beamformers` completes a null space.

    It orthonormalises fixed generic columns, so column j is one just if the first j + 1 columns
    span the generic column j. They come last, so the last column tells if there is any.

    target (K, antennas, Ns) -> the same shape
    """
    _, n_antennas, n_streams = target.shape
    generic = generic_columns(n_antennas, n_streams).conj()
    last = generic[:, -1] @ target
    if n_streams == n_antennas or np.vecdot(last, last).real.max() < n_antennas * (1 - 1e-9):
        return target
    spanned = (np.abs(np.tril(generic.T @ target)) ** 2).sum(axis=-1)
    return target * (np.abs(spanned / n_antennas - 1) > 1e-9)[:, None, :]


def nearest_active(active: BoolArray) -> Array:
    """Return, for each subcarrier, the place of the nearest active one among the active ones."""
    places = np.flatnonzero(active)
    return np.searchsorted((places[1:] + places[:-1]) / 2, np.arange(len(active)))


def on_all_subcarriers(combiner: Beamformer, active: BoolArray) -> Beamformer:
    """Give each inactive subcarrier the digital stage of the nearest active one."""
    return replace(combiner, digital=combiner.digital[..., nearest_active(active), :, :])


def with_spare_power(
    precoder: Beamformer,
    active: BoolArray,
    offsets_hz: RealArray | None,
    *,
    pooled: bool,
    is_full: bool,
) -> Beamformer:
    """Extend a precoder to the other subcarriers. They keep their power, unless it is pooled.

    Its digital stage is (active, Nrf, streams), with a first axis U in an uplink.
    """
    digital = on_all_subcarriers(precoder, active).digital
    powers = energy(precoder.matrix)
    whole = replace(precoder, digital=digital, offsets_hz=offsets_hz)
    if not is_full:  # it chose its power, and its neighbours' serves
        return whole
    if pooled:
        return replace(whole, digital=digital * active[:, None, None] / np.sqrt(active.mean()))
    if powers.min() < 1e-6 * powers.max():  # water-filling may have given a neighbour no power
        strongest = powers.argmax(axis=-1, keepdims=True)[..., None, None]
        digital[..., ~active, :, :] = np.take_along_axis(precoder.digital, strongest, axis=-3)
    factors = np.ones(digital.shape[:-2])
    factors[..., ~active] = np.sqrt(digital.shape[-1] / energy(whole.matrix[..., ~active, :, :]))
    return replace(whole, digital=digital * factors[..., None, None])
