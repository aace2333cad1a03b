"""The nearest analog stages that each kind of hardware can realise."""

import numpy as np

from .._linalg.basics import unit_phase
from .._types import ComplexArray, RealArray

# The peak moduli at which a column is tried on the grid of two few-bit shifters.
_PEAKS = np.geomspace(2, 6, 8)


def nearest_phases(values: ComplexArray, phase_bits: int | None) -> ComplexArray:
    """Return exp(jθ) for the allowed θ that is nearest to each value's angle."""
    if phase_bits is None:
        return unit_phase(values)
    step = 2 * np.pi / 2**phase_bits
    return np.exp(1j * step * np.rint(np.angle(values) / step))


def one_chain_each(phases: ComplexArray, gains: RealArray) -> ComplexArray:
    """Keep each antenna's phase on the chain with its highest gain, and leave no chain empty.

    An empty chain takes the antenna that loses least. phases, gains (..., antennas, Nrf)
    """
    n_antennas, n_chains = gains.shape[-2:]
    flat = gains.reshape(-1, n_antennas, n_chains)
    chains = flat.argmax(axis=-1)
    for own, chosen in zip(flat, chains, strict=True):
        for empty in np.flatnonzero(np.bincount(chosen, minlength=n_chains) == 0):
            losses = own[np.arange(n_antennas), chosen] - own[:, empty]
            is_alone = np.bincount(chosen)[chosen] == 1
            chosen[np.where(is_alone, np.inf, losses).argmin()] = empty
    return np.where(chains.reshape(*gains.shape[:-1], 1) == np.arange(n_chains), phases, 0)


def strongest_on(phases: ComplexArray, gains: RealArray) -> ComplexArray:
    """Switch on the m entries of each column that maximise (Σ gain)²/m, its fit at the best scale.

    phases, gains (..., antennas, Nrf), where gain = Re(conj(phase)·wanted entry)
    """
    order = np.argsort(-gains, axis=-2, kind="stable")
    sums = np.take_along_axis(gains, order, axis=-2).cumsum(axis=-2)
    fits = sums**2 / np.arange(1, gains.shape[-2] + 1)[:, None]
    is_on = order.argsort(axis=-2) <= fits.argmax(axis=-2, keepdims=True)
    return np.where(is_on & (gains > 0), phases, 0)


def sums_of_two_phases(values: ComplexArray, phase_bits: int | None) -> ComplexArray:
    """Fit each column of (..., antennas, Nrf) at its best scale by entries exp(ja) + exp(jb).

    A column that the two shifters can form already stays as it is.
    """
    peaks = np.maximum(np.abs(values).max(axis=-2, keepdims=True), 1e-300)
    if phase_bits is None:
        return values * (2 / np.maximum(peaks, 2))
    scaled = np.array([values, *(values / peaks * peak for peak in _PEAKS)])
    candidates = _on_grid_of_sums(scaled, phase_bits)
    lengths = np.maximum(np.linalg.norm(candidates, axis=-2, keepdims=True), 1e-300)
    fits = (candidates.conj() * values).real.sum(axis=-2, keepdims=True) / lengths
    fits[0] *= 1 + 1e-9
    return np.take_along_axis(candidates, fits.argmax(axis=0, keepdims=True), axis=0)[0]


def _on_grid_of_sums(values: ComplexArray, phase_bits: int) -> ComplexArray:
    """Round one phase down and up; the other then takes the nearest to what is left."""
    step = 2 * np.pi / 2**phase_bits
    first = np.floor(phase_pairs(values, None)[..., 0] / step)
    below, above = (
        own + nearest_phases(values - own, phase_bits)
        for own in (np.exp(1j * step * first), np.exp(1j * step * (first + 1)))
    )
    nearest = np.where(np.abs(below - values) <= np.abs(above - values), below, above)
    return np.where(np.abs(nearest) < 1e-9, 0, nearest)


def phase_pairs(values: ComplexArray, phase_bits: int | None) -> RealArray:
    """Return a, b = angle ± arccos(modulus/2), for which exp(ja) + exp(jb) is each value.

    values (...) -> (..., 2), from 0 to 2π. Zero becomes π and 0, which lie on every grid.
    """
    half = np.arccos(np.minimum(np.abs(values) / 2, 1))
    centre = np.where(np.abs(values) < 1e-9, np.pi / 2, np.angle(values))
    pairs = np.stack([centre + half, centre - half], axis=-1)
    if phase_bits is not None:
        step = 2 * np.pi / 2**phase_bits
        return np.rint(pairs / step) % 2**phase_bits * step
    return pairs % (2 * np.pi)
