"""Maximise the rate over phases and true-time delays together."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import range_and_inverse
from ..._types import RealArray
from ..baselines.delay_phase import completed, steered, within_limit
from ..digital_stage import whitening
from ..hardware import connections, delay_feeding
from ..problem import Problem, dictionary_source, remembered
from ..results import Link
from .ascent import Analogs, Stopping, Summit, climb
from .objective import RateGoal, best_link, goal_of, off_span, rate_of

TRIAL_STEPS = 8


class _Steered:
    """Closed-form designs, which do not depend on the SNR."""

    def __init__(self, problem: Problem) -> None:
        self.on_grid = completed(problem, steered(problem, problem.tx_array.grid()), None)
        self.baseline = self.on_grid
        if not dictionary_source(problem).startswith(("grid", "tx: grid")):
            self.baseline = completed(problem, steered(problem, problem.tx_dictionary), None)


def with_delays(
    problem: Problem, phases_only: Link, earlier: Link, waterfilling: bool, stop: Stopping
) -> Link:
    """Climb from the best start that the channel alone gives; `delay_phase` is only a rival."""
    closed_forms, end = remembered(problem, _Steered), problem.tx
    objective = DelayObjective(problem, goal_of(problem, waterfilling))
    ends = [side for side in (problem.tx, problem.rx) if side.n_rf is not None]
    most = end.max_delay_s and end.max_delay_s / objective.unit

    def tried(start: Link) -> Summit:
        delays = (
            np.zeros(objective.shape) if start.precoder.delays is None else start.precoder.delays
        )
        if end.max_delay_s:  # leave room on both sides
            delays = delays + (end.max_delay_s - delays.max(axis=0)) / 2
        analogs = [s.analog for s in (start.precoder, start.combiner) if s.analog is not None]
        trial = stop._replace(max_iterations=min(TRIAL_STEPS, stop.max_iterations))
        return climb(objective, analogs, ends, delays.ravel() / objective.unit, trial, most)

    # Pencil beams often start lower than phases alone, and yet end higher.
    rival = max(phases_only, earlier, key=partial(rate_of, problem))
    top = max(tried(closed_forms.on_grid), tried(rival), key=lambda summit: summit.value)
    top = climb(objective, top.analogs, ends, top.rest, stop, most)
    analogs = [side.nearest(analog) for side, analog in zip(ends, top.analogs, strict=True)]
    delays = within_limit(top.rest.reshape(objective.shape) * objective.unit, end.max_delay_s)
    tx = replace(closed_forms.on_grid.precoder, analog=analogs[0], delays=delays)
    link = completed(problem, tx, analogs[1] if len(analogs) == 2 else None, waterfilling)
    rivals = [rival, closed_forms.on_grid, closed_forms.baseline]
    return best_link(problem, [link, *rivals], top.iterations, top.converged)


class DelayObjective:
    """The `Objective` whose rest is the delays, in units like those of a phase."""

    def __init__(self, problem: Problem, goal: RateGoal) -> None:
        count, n_rf = self.shape = problem.tx.delays_per_chain or 0, problem.tx.n_chains
        self._h, self._goal, self._omega = (
            problem.h,
            goal,
            2 * np.pi * np.asarray(problem.offsets_hz),
        )
        self._adjoint = np.ascontiguousarray(hermitian(problem.h))
        self.unit = np.sqrt(count) / (np.sqrt(np.mean(self._omega**2)) or 1.0)
        self._places = delay_feeding(connections(problem.tx), count) * n_rf + np.arange(n_rf)

    def __call__(self, analogs: Analogs, point: RealArray) -> tuple[float, Analogs, RealArray]:
        turns = np.exp(-1j * self.unit * np.outer(self._omega, point)).take(self._places, axis=1)
        stages = turns * analogs[0]
        mixing = whitening(stages)
        sent = effective = self._h @ stages @ mixing
        if len(analogs) == 2:
            rx_basis, rx_inverse = range_and_inverse(analogs[1])
            effective = hermitian(rx_basis) @ sent
        rate, pull = self._goal(effective)

        at_rx = (rx_basis @ pull if len(analogs) == 2 else pull) @ hermitian(mixing)
        # Only each stage's span counts, so its gradient is projected off that span.
        gradient = self._adjoint @ at_rx - stages @ (mixing @ (hermitian(sent) @ at_rx))
        gradient *= turns.conj()
        plain, weighted = np.stack([np.ones(len(turns)), self._omega]) @ gradient.reshape(
            len(turns), -1
        )
        by_antenna = (weighted * analogs[0].ravel().conj()).imag
        slopes = -2 * self.unit * np.bincount(self._places.ravel(), by_antenna, len(point))
        gradients = [plain.reshape(analogs[0].shape)]
        if len(analogs) == 2:
            gradients.append(off_span((sent @ hermitian(pull)).sum(axis=0), rx_basis, rx_inverse))
        return rate, gradients, slopes
