"""A start for phases and delays: their fit to a fully digital precoder.

It lowers Σ_k ‖F[k] − (A ∘ exp(−j2π·offset[k]·delay))·B[k]‖² by least squares for B, and then chain
by chain by a search over each delay, with the best phases for it. The search looks at all delays
that the array can need, and so reaches optima that gradient steps do not.
"""

import numpy as np

from ..._linalg.basics import hermitian, unit_phase
from ..._types import Array, ComplexArray, RealArray
from ..admm_ao.start import starting_analog
from ..admm_ao.target_factor import target_factor
from ..delay_layout import delay_feeding, within_limit
from ..problem import Problem

OVERSAMPLING = 3  # of the delays that are tried, over the band's resolution


def fit_delays(
    problem: Problem, target: ComplexArray, sweeps: int
) -> tuple[ComplexArray, RealArray]:
    """Return continuous phases (Nt, Nrf) and delays (delays, Nrf) for target (K, Nt, any)."""
    end = problem.tx
    count = end.delays_per_chain or 1
    offsets_hz = np.asarray(problem.offsets_hz)
    tried = _tried_delays(problem)
    phasors = np.exp(-2j * np.pi * np.outer(tried, offsets_hz))
    feeding = delay_feeding(end.connections, count).T
    connected = end.connections.T
    # Transposes put the antennas last: the stages are (K, Nrf, Nt), and B is (K, any, Nrf).
    wanted = np.ascontiguousarray(target.mT)
    central = target[np.abs(offsets_hz).argmin()][None]
    analog = starting_analog(target_factor(central, end.n_chains), end).T.copy()
    stages = np.repeat(analog[None], len(target), axis=0)
    places = np.zeros((end.n_chains, count), int)
    # Squint is small within one subarray, so the middle one alone sets the first B.
    digital = _least_squares(stages * (feeding == count // 2), wanted)
    for sweep in range(sweeps):
        if sweep:
            digital = _least_squares(stages, wanted)
        correlations = hermitian(digital) @ wanted
        couplings = hermitian(digital) @ digital * (1 - np.eye(end.n_chains))
        for chain in range(end.n_chains):
            own = correlations[:, chain] - (couplings[:, [chain]] @ stages)[:, 0]
            places[chain], phases = _best_delays(own * connected[chain], phasors, feeding[chain])
            analog[chain] = phases * connected[chain]
            stages[:, chain] = phasors[places[chain]].T[:, feeding[chain]] * analog[chain]
    return analog.T, _unaliased(tried[places].T, offsets_hz, end.max_delay_s)


def _least_squares(stages: ComplexArray, wanted: ComplexArray) -> ComplexArray:
    """Return the B (K, any, Nrf) for which B·stages (K, Nrf, Nt) best fits wanted (K, any, Nt)."""
    adjoint = hermitian(stages)
    gram = stages @ adjoint
    return wanted @ adjoint @ np.linalg.inv(gram + 1e-6 * np.eye(gram.shape[-1]))


def _best_delays(
    correlation: ComplexArray, phasors: ComplexArray, feeding: Array
) -> tuple[Array, ComplexArray]:
    """Maximise Σ_antennas |Σ_k conj(phasor[k])·correlation[k]| for each delay line of one chain.

    correlation (K, Nt), phasors (tried, K), feeding (Nt,) -> each line's place among the tried
    delays, and the phases (Nt,) of those sums
    """
    sums = phasors.conj() @ correlation
    firsts = np.flatnonzero(np.diff(feeding, prepend=-1))
    places = np.add.reduceat(np.abs(sums), firsts, axis=1).argmax(axis=0)
    return places, unit_phase(sums[places[feeding], np.arange(len(feeding))])


def _tried_delays(problem: Problem) -> RealArray:
    """Return delays around 0, over the time that a wave takes to cross the array, at most."""
    frequencies = np.asarray(problem.frequencies_hz)
    width = np.ptp(frequencies)
    if width == 0:
        return np.zeros(1)
    array = problem.tx_array
    aperture = np.hypot(*np.multiply((array.rows - 1, array.columns - 1), array.spacings))
    period = (len(frequencies) - 1) / width
    window = min(aperture / frequencies.min(), period, problem.tx.max_delay_s or np.inf)
    return np.linspace(-0.5, 0.5, 2 * int(OVERSAMPLING * width * window / 2) + 3) * window


def _unaliased(delays: RealArray, offsets_hz: RealArray, limit: float | None) -> RealArray:
    """Of the delays that evenly spaced subcarriers cannot tell apart, take the nearest neighbours.

    Those also serve the frequencies in between. delays (count, Nrf) -> the same shape
    """
    spacings = np.diff(offsets_hz)
    if len(spacings) and spacings[0] and np.allclose(spacings, spacings[0], rtol=1e-9, atol=0):
        unwrapped = np.unwrap(delays, period=1 / abs(spacings[0]), axis=0)
        delays = np.where(np.ptp(unwrapped, axis=0) <= (limit or np.inf), unwrapped, delays)
    return within_limit(delays, limit)
