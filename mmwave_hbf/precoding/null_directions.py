"""Subcarriers and streams that carry nothing. They must not pull an analog stage."""

from dataclasses import replace

import numpy as np

from .._linalg.basics import energy, generic_columns
from .._types import Array, BoolArray, ComplexArray, RealArray
from .results import Beamformer

# Shares of the strongest one's energy. Both lie above single precision's rounding, and the first
# also above the noise in the guard band of a good measurement.
FAINT_SUBCARRIER = 1e-6
FAINT_STREAM = 1e-10


def live_subcarriers(energies: RealArray) -> BoolArray:
    """Return which subcarriers to design for; all of them if the whole channel is zero."""
    return energies >= FAINT_SUBCARRIER * energies.max()


def live_streams(singular: RealArray) -> BoolArray:
    return singular**2 > FAINT_STREAM * singular.max(axis=(-2, -1), keepdims=True) ** 2


def without_fillers(target: ComplexArray) -> ComplexArray:
    """Zero the columns with which `optimal_beamformers` completes a null space.

    It orthonormalises fixed generic columns, so column j is one just if the first j + 1 columns
    span the generic column j. Fillers come last, so the last column tells if there is any.
    """
    _, n_antennas, n_streams = target.shape
    generic = generic_columns(n_antennas, n_streams).conj()
    last = generic[:, -1] @ target
    if n_streams == n_antennas or np.vecdot(last, last).real.max() < n_antennas * (1 - 1e-9):
        return target
    spanned = (np.abs(np.tril(generic.T @ target)) ** 2).sum(axis=-1)
    return target * (np.abs(spanned / n_antennas - 1) > 1e-9)[:, None, :]


def nearest_live(live: BoolArray) -> Array:
    """Return, for each subcarrier, the place of the nearest live one among the live ones."""
    places = np.flatnonzero(live)
    return np.searchsorted((places[1:] + places[:-1]) / 2, np.arange(len(live)))


def on_all_subcarriers(combiner: Beamformer, live: BoolArray) -> Beamformer:
    return replace(combiner, digital=combiner.digital[..., nearest_live(live), :, :])


def with_spare_power(
    precoder: Beamformer, live: BoolArray, offsets_hz: RealArray | None, *, pooled: bool
) -> Beamformer:
    """Extend a precoder to the other subcarriers. They keep their power, unless it is pooled."""
    digital, powers = on_all_subcarriers(precoder, live).digital, energy(precoder.matrix)
    whole = replace(precoder, digital=digital, offsets_hz=offsets_hz)
    if pooled:
        return replace(whole, digital=digital * live[:, None, None] / np.sqrt(live.mean()))
    if powers.min() < 1e-6 * powers.max():  # a neighbour may have been left dry
        digital[~live] = precoder.digital[powers.argmax()]
    factors = np.ones(len(live))
    factors[~live] = np.sqrt(digital.shape[-1] / energy(whole.matrix[~live]))
    return replace(whole, digital=digital * factors[:, None, None])
