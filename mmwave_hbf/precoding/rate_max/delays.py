"""Maximise the rate over phases and true-time delays together."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import range_and_inverse
from ..._types import RealArray
from ..baselines.delay_phase import steer_at_paths, with_digital_stages, within_limit
from ..digital_stage import whitening
from ..hardware import delay_feeding
from ..problem import Problem, cached, dictionary_source
from ..results import Link
from .lbfgs import AnalogStages, OptimizationResult, StoppingRule, maximize
from .objective import DigitalRate, best_link, digital_rate_of, project_off_range, rate_of

TRIAL_STEPS = 8


class _ClosedForms:
    """Closed-form designs, which do not depend on the SNR."""

    def __init__(self, problem: Problem) -> None:
        self.on_grid = with_digital_stages(
            problem, steer_at_paths(problem, problem.tx_array.grid()), None
        )
        self.baseline = self.on_grid
        if not dictionary_source(problem).startswith(("grid", "tx: grid")):
            self.baseline = with_digital_stages(
                problem, steer_at_paths(problem, problem.tx_dictionary), None
            )


def with_delays(
    problem: Problem, phases_only: Link, previous: Link, waterfilling: bool, stop: StoppingRule
) -> Link:
    """Maximise the rate over phases and delays, from the best start that the channel gives.

    The design of `delay_phase` is only a candidate for the result.
    """
    closed_forms = cached(problem, _ClosedForms)
    end = problem.tx
    objective = DelayObjective(problem, digital_rate_of(problem, waterfilling))
    ends = [side for side in (problem.tx, problem.rx) if side.n_rf is not None]
    upper_bound = None if end.max_delay_s is None else end.max_delay_s / objective.unit

    def short_trial(start: Link) -> OptimizationResult:
        delays = (
            np.zeros(objective.shape) if start.precoder.delays is None else start.precoder.delays
        )
        if end.max_delay_s:  # leave room on both sides
            delays = delays + (end.max_delay_s - delays.max(axis=0)) / 2
        analogs = [s.analog for s in (start.precoder, start.combiner) if s.analog is not None]
        trial = stop._replace(max_iterations=min(TRIAL_STEPS, stop.max_iterations))
        return maximize(
            objective, analogs, ends, delays.ravel() / objective.unit, trial, upper_bound
        )

    # Pencil beams often start lower than phases alone, and yet end higher.
    best_so_far = max(phases_only, previous, key=partial(rate_of, problem))
    result = max(
        short_trial(closed_forms.on_grid),
        short_trial(best_so_far),
        key=lambda trial_result: trial_result.value,
    )
    result = maximize(objective, result.analogs, ends, result.extra, stop, upper_bound)
    analogs = [side.nearest(analog) for side, analog in zip(ends, result.analogs, strict=True)]
    delays = within_limit(result.extra.reshape(objective.shape) * objective.unit, end.max_delay_s)
    tx = replace(closed_forms.on_grid.precoder, analog=analogs[0], delays=delays)
    link = with_digital_stages(problem, tx, analogs[1] if len(analogs) == 2 else None, waterfilling)
    candidates = [best_so_far, closed_forms.on_grid, closed_forms.baseline]
    return best_link(problem, [link, *candidates], result.iterations, result.converged)


class DelayObjective:
    """The `Objective` whose extra variables are the delays, in units like those of a phase."""

    def __init__(self, problem: Problem, digital_rate: DigitalRate) -> None:
        count, n_rf = self.shape = problem.tx.delays_per_chain or 0, problem.tx.n_chains
        self._h = problem.h
        self._digital_rate = digital_rate
        self._omega = 2 * np.pi * np.asarray(problem.offsets_hz)
        self._adjoint = np.ascontiguousarray(hermitian(problem.h))
        self.unit = np.sqrt(count) / (np.sqrt(np.mean(self._omega**2)) or 1.0)
        self._places = delay_feeding(problem.tx.connections, count) * n_rf + np.arange(n_rf)

    def __call__(
        self, analogs: AnalogStages, point: RealArray
    ) -> tuple[float, AnalogStages, RealArray]:
        """Return the rate of Q_Wᴴ·H[k]·Q_F[k], where Q_F[k] spans F_RF ∘ exp(−j2π·offset[k]·delay).

        analogs as in `RateObjective`, point (delays·Nrf,)
        """
        phasors = np.exp(-1j * self.unit * np.outer(self._omega, point)).take(self._places, axis=1)
        stages = phasors * analogs[0]
        mixing = whitening(stages)
        h_f = effective = self._h @ stages @ mixing
        if len(analogs) == 2:
            rx_basis, rx_inverse = range_and_inverse(analogs[1])
            effective = hermitian(rx_basis) @ h_f
        rate, effective_gradient = self._digital_rate(effective)

        at_rx = (
            rx_basis @ effective_gradient if len(analogs) == 2 else effective_gradient
        ) @ hermitian(mixing)
        # Only each stage's span counts, so its gradient is projected off that span.
        gradient = self._adjoint @ at_rx - stages @ (mixing @ (hermitian(h_f) @ at_rx))
        gradient *= phasors.conj()
        plain, weighted = np.stack([np.ones(len(phasors)), self._omega]) @ gradient.reshape(
            len(phasors), -1
        )
        by_antenna = (weighted * analogs[0].ravel().conj()).imag
        delay_gradient = -2 * self.unit * np.bincount(self._places.ravel(), by_antenna, len(point))
        gradients = [plain.reshape(analogs[0].shape)]
        if len(analogs) == 2:
            gradients.append(
                project_off_range(
                    (h_f @ hermitian(effective_gradient)).sum(axis=0), rx_basis, rx_inverse
                )
            )
        return rate, gradients, delay_gradient
