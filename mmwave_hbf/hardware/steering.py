"""Choosing one path for each chain, and the delays that follow it across the band."""

from itertools import pairwise, product

import numpy as np

from .._linalg.basics import hermitian
from .._linalg.gram_schmidt import orthonormal_basis
from .._types import Array, BoolArray, ComplexArray, RealArray
from ..arrays import AntennaArray
from .delays import delay_feeding, within_limit


def strongest_atoms(
    h: ComplexArray, atoms: ComplexArray, offsets_hz: RealArray, delays: RealArray, count: int
) -> Array:
    """Choose ``count`` atoms in turn, each with the largest Σ_k ‖H[k]·a[k]‖² off the chosen ones.

    The beam a[k] is an atom (antennas, n) times exp(−j2π·offset[k]·delay), for the delays
    (lines, n). No score ever rises, so atoms whose first score is too low need not be followed.
    """
    omega = -2 * np.pi * offsets_hz[:, None, None]
    feeding = delay_feeding(np.ones((len(atoms), 1), bool), len(delays))[:, 0]
    bounds: RealArray = np.zeros(atoms.shape[1])
    n_first = max(len(bounds) // 8, 16 * count)
    least = 0.0
    if len(bounds) > n_first and (size := np.linalg.norm(h)):
        bounds = (size * _response_bounds(h / size, atoms, omega * delays, feeding)) ** 2
        least = np.sort(bounds)[-n_first]
    while True:
        own = np.flatnonzero(bounds >= least)
        phasors = np.exp(1j * omega * delays[:, own])
        chosen, last = _in_turn(h, atoms[:, own], phasors, feeding, count)
        if not last < least:
            return own[chosen]
        least = last


def _response_bounds(
    h: ComplexArray, atoms: ComplexArray, angles: RealArray, feeding: Array
) -> RealArray:
    """Return a little more than the root of each first score, from single precision; ‖h‖ = 1."""
    rounding = 1e-6 * (np.abs(angles).max() + len(atoms)) * np.linalg.norm(atoms, axis=0)
    angles = angles.astype(np.float32)
    phasors = np.empty(angles.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    rough = _responses(h.astype(np.complex64), atoms.astype(np.complex64), phasors, feeding)
    return np.sqrt(_scores(rough)) + rounding


def _in_turn(
    h: ComplexArray, atoms: ComplexArray, phasors: ComplexArray, feeding: Array, count: int
) -> tuple[list[int], float]:
    """Return the choice among these atoms, and the last one's score. phasors (K, lines, n)"""
    responses = _responses(h, atoms, phasors, feeding)
    chosen = list[int]()
    taken = np.zeros((*h.shape[::2], 0), complex)
    while True:
        scores = _scores(responses)
        scores[chosen] = -1
        chosen.append(int(scores.argmax()))
        if len(chosen) == count:
            return chosen, scores.max()
        beam = atoms[:, chosen[-1]] * phasors[:, feeding, chosen[-1]]
        taken = orthonormal_basis(np.concatenate([taken, beam[..., None]], axis=-1))
        newest = taken[..., -1:]
        responses -= (h @ newest) * _responses(hermitian(newest), atoms, phasors, feeding)


def _responses(
    rows: ComplexArray, atoms: ComplexArray, phasors: ComplexArray, feeding: Array
) -> ComplexArray:
    """Return row·a[k] for each beam: (K, any, antennas) -> (K, any, n)."""
    total = np.zeros((*rows.shape[:2], atoms.shape[1]), phasors.dtype)
    edges = np.flatnonzero(np.diff(feeding)) + 1
    flat = rows.reshape(-1, len(atoms))
    for line, (first, end) in enumerate(pairwise([0, *edges, len(atoms)])):
        own = (flat[:, first:end] @ atoms[first:end]).reshape(total.shape)
        own *= phasors[:, line, None]
        total += own
    return total


def _scores(responses: ComplexArray) -> RealArray:
    return (responses.real**2 + responses.imag**2).sum(axis=(0, 1), dtype=float)


def directions(
    atoms: ComplexArray, array: AntennaArray, relative_bandwidth: float
) -> tuple[ComplexArray, RealArray]:
    """Return the atoms and their unwrapped phases, once for each direction that they can mean.

    Phase steps that differ by whole turns give one beam at the carrier, but need different delays.
    That happens near end-fire and beyond half a wavelength, and the channel then has to decide.

    atoms (antennas, n) -> two arrays (antennas, at least n)
    """
    phases, mean_steps = unwrapped_phases(atoms, array)
    lengths = np.array([array.rows, array.columns])
    spacings = np.array(array.spacings)
    # The spacing may be stated at any frequency of the band, and a grid misses by part of a beam.
    reach = np.where(lengths > 1, spacings * (1 + relative_bandwidth) + 0.5 / lengths, np.inf)
    most_turns = np.where(lengths > 1, reach + 0.5, 0).astype(int)
    column, row = np.divmod(np.arange(len(atoms)) % lengths.prod(), array.rows)
    all_atoms = [atoms]
    all_phases = [phases]
    for turns in product(*(range(-most, most + 1) for most in most_turns)):
        cosines = (mean_steps / (2 * np.pi) + turns) / reach
        if any(turns) and (is_visible := (cosines**2).sum(axis=1) <= 1).any():
            added = 2 * np.pi * (turns[0] * row + turns[1] * column)
            all_atoms.append(atoms[:, is_visible])
            all_phases.append(phases[:, is_visible] + added[:, None])
    return np.hstack(all_atoms), np.hstack(all_phases)


def unwrapped_phases(atoms: ComplexArray, array: AntennaArray) -> tuple[RealArray, RealArray]:
    """Follow each atom's phase along the first row, and from there up each column.

    atoms (antennas, n) -> phases (antennas, n), and the mean (vertical, horizontal) steps (n, 2)
    """
    grid = atoms.reshape(array.polarizations, array.columns, array.rows, -1)
    across, mean_across = _steps(grid[:, 1:, :1] * grid[:, :-1, :1].conj())
    up, mean_up = _steps(grid[:, :, 1:] * grid[:, :, :-1].conj())
    phases = np.zeros(grid.shape)
    phases[:, 1:] = across.cumsum(axis=1)
    phases[:, :, 1:] += up.cumsum(axis=2)
    return phases.reshape(atoms.shape), np.column_stack([mean_up, mean_across])


def _steps(ratios: ComplexArray) -> tuple[RealArray, RealArray]:
    """Return the angles of neighbours' ratios, each within half a turn of the atom's mean one."""
    steps = np.angle(ratios)
    mean = np.angle(ratios.sum(axis=(0, 1, 2)))
    return steps + 2 * np.pi * np.rint((mean - steps) / (2 * np.pi)), mean


def mean_delays(
    ideal_delays: RealArray, connected: BoolArray, count: int, limit: float | None
) -> RealArray:
    """Give each delay line the mean of its antennas' ideal delays, cut evenly to the limit.

    ideal_delays, connected (antennas, n) -> (count, n)
    """
    places = (
        delay_feeding(connected, count) * ideal_delays.shape[1] + np.arange(ideal_delays.shape[1])
    )[connected]
    means = (np.bincount(places, ideal_delays[connected]) / np.bincount(places)).reshape(count, -1)
    return within_limit(means, limit)
