"""Delay-phase precoding (Dai et al. 2022): one path for each chain, and delays in closed form."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import orthonormal_basis
from ..._types import BoolArray, ComplexArray, RealArray
from ...arrays import AntennaArray
from ..admm_ao.fit import Tuning, fit_admm_ao
from ..delay_layout import delay_feeding, within_limit
from ..digital_stage import delayed_stages, singular_vector_stages
from ..problem import Problem, dictionary_source, stream_snr
from ..results import Beamformer, Link


def design_delay_phase(problem: Problem) -> Link:
    """Without delay lines it is the same choice of beams, with phases alone."""
    link = with_digital_stages(problem, steer_at_paths(problem, problem.tx_dictionary), None)
    return replace(link, dictionary=dictionary_source(problem))


def with_digital_stages(
    problem: Problem, tx: Beamformer, rx_analog: ComplexArray | None, waterfilling: bool = False
) -> Link:
    """Add the digital stages, and first a hybrid receiver's analog one if none is given."""

    def stages(rx: ComplexArray | None) -> Link:
        limits: dict[str, Any] = {"n_streams": problem.n_streams, "power": problem.power}
        limits |= {"stream_snr": stream_snr(problem), "waterfilling": waterfilling}
        if tx.delays is None:
            assert tx.analog is not None
            return singular_vector_stages(problem.h, tx.analog, rx, **limits)
        return delayed_stages(problem.h, tx, rx, **limits)

    if rx_analog is None and problem.rx.n_rf is not None:
        ideal = np.ascontiguousarray(stages(None).combiner.digital)
        rx_analog = fit_admm_ao(ideal, ideal, problem.rx, "per_subcarrier", Tuning()).analog
    return stages(rx_analog)


def steer_at_paths(problem: Problem, atoms: ComplexArray) -> Beamformer:
    """Point each chain along the atom that, with its delays, takes most of what is left.

    An atom's antenna with the unwrapped phase φ needs the delay −φ/(2π·carrier). atoms (Nt, n)
    """
    end = problem.tx
    if end.delays_per_chain is None:
        ideal_delays = np.zeros(atoms.shape)
        offsets = np.zeros(len(problem.h))
    else:
        offsets = np.asarray(problem.offsets_hz)
        carrier_hz = (np.asarray(problem.frequencies_hz) - offsets)[0]
        atoms, phases = _directions(atoms, problem.tx_array, np.ptp(offsets) / carrier_hz)
        ideal_delays = -phases / (2 * np.pi * carrier_hz)
    count = end.delays_per_chain or 1
    whole = _delays(ideal_delays, np.ones(atoms.shape, bool), count, end.max_delay_s)
    chosen = _DelayedBeams(atoms, whole, offsets).strongest(problem.h, end.n_chains)
    analog = end.nearest(atoms[:, chosen])
    digital = np.zeros(0, complex)
    if end.delays_per_chain is None:
        return Beamformer(analog, digital)
    delays = _delays(ideal_delays[:, chosen], end.connections, count, end.max_delay_s)
    return Beamformer(analog, digital, delays=delays, offsets_hz=offsets)


def _directions(
    atoms: ComplexArray, array: AntennaArray, relative_bandwidth: float
) -> tuple[ComplexArray, RealArray]:
    """Return the atoms and their unwrapped phases, once for each direction that they can mean.

    Phase steps that differ by whole turns give one beam at the carrier, but need different delays.
    That happens near end-fire and beyond half a wavelength, and the channel then has to decide.

    atoms (antennas, n) -> two arrays (antennas, at least n)
    """
    phases, mean_steps = _unwrapped_phases(atoms, array)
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


def _unwrapped_phases(atoms: ComplexArray, array: AntennaArray) -> tuple[RealArray, RealArray]:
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


def _delays(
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


class _DelayedBeams:
    """Atoms as the delay lines can follow them across the band."""

    def __init__(self, atoms: ComplexArray, delays: RealArray, offsets_hz: RealArray) -> None:
        self._atoms = atoms
        self._phasors = np.exp(-2j * np.pi * offsets_hz[:, None, None] * delays)
        self._feeding = delay_feeding(np.ones((len(atoms), 1), bool), len(delays))[:, 0]

    def _responses(self, rows: ComplexArray) -> ComplexArray:
        """Return row·a[k] for each delayed beam a: rows (K, n, antennas) -> (K, n, atoms)."""
        responses = np.zeros((*rows.shape[:2], self._atoms.shape[1]), complex)
        flat = rows.reshape(-1, len(self._atoms))
        edges = np.flatnonzero(np.diff(self._feeding)) + 1
        for delay, (part, atoms) in enumerate(
            zip(np.split(flat, edges, 1), np.split(self._atoms, edges), strict=True)
        ):
            responses += (part @ atoms).reshape(responses.shape) * self._phasors[:, delay, None]
        return responses

    def strongest(self, h: ComplexArray, count: int) -> list[int]:
        """Choose ``count`` atoms in turn, each with the largest Σ_k ‖H[k]·a[k]‖² off the chosen
        ones.
        """
        responses = self._responses(h)
        chosen = list[int]()
        taken = np.zeros((*h.shape[::2], 0), complex)
        while True:
            scores = (responses.real**2 + responses.imag**2).sum(axis=(0, 1))
            scores[chosen] = -1
            chosen.append(int(scores.argmax()))
            if len(chosen) == count:
                return chosen
            beam = (self._atoms[:, chosen[-1]] * self._phasors[:, self._feeding, chosen[-1]])[
                ..., None
            ]
            taken = orthonormal_basis(np.concatenate([taken, beam], axis=-1))
            responses -= (h @ taken[..., -1:]) * self._responses(hermitian(taken[..., -1:]))
