"""A start for phases and delays: their fit to a fully digital precoder.

It lowers Σ_k ‖F[k] − (A ∘ exp(−j2π·offset[k]·delay))·B[k]‖² by least squares for B, and then chain
by chain by a search over each delay, with the best phases for it. The search looks at all delays
that the array can need, and so reaches optima that gradient steps do not.
"""

import numpy as np

from .._linalg.basics import hermitian, unit_phase
from .._types import Array, ComplexArray
from .delays import delay_feeding


def fit_delays(
    target: ComplexArray, start: ComplexArray, phasors: ComplexArray, *, count: int, sweeps: int
) -> tuple[ComplexArray, Array]:
    """Return continuous phases (Nt, Nrf), and which tried delay each line takes, (count, Nrf).

    target (K, Nt, any), start (Nt, Nrf), phasors (tried, K): the tried delays' responses
    """
    n_chains = start.shape[1]
    feeding = delay_feeding(start != 0, count).T
    connected = start.T != 0
    # Transposes put the antennas last: the stages are (K, Nrf, Nt), and B is (K, any, Nrf).
    wanted = np.ascontiguousarray(target.mT)
    analog = start.T.copy()
    stages = np.repeat(analog[None], len(target), axis=0)
    places = np.zeros((n_chains, count), int)
    # Squint is small within one subarray, so the middle one alone sets the first B.
    digital = _least_squares(stages * (feeding == count // 2), wanted)
    for sweep in range(sweeps):
        if sweep:
            digital = _least_squares(stages, wanted)
        correlations = hermitian(digital) @ wanted
        couplings = hermitian(digital) @ digital * (1 - np.eye(n_chains))
        for chain in range(n_chains):
            own = correlations[:, chain] - (couplings[:, [chain]] @ stages)[:, 0]
            places[chain], phases = _best_delays(own * connected[chain], phasors, feeding[chain])
            analog[chain] = phases * connected[chain]
            stages[:, chain] = phasors[places[chain]].T[:, feeding[chain]] * analog[chain]
    return analog.T, places.T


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
