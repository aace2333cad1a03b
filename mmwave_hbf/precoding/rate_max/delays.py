"""Maximise the rate over phases and true-time delays together."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import range_and_inverse
from ..._types import ComplexArray, RealArray
from ..baselines.delay_phase import steer_at_paths, with_digital_stages
from ..digital_stage import whitening
from ..problem import Problem, cached, dictionary_source
from ..results import Link
from .delay_fit import fit_delays
from .delay_lines import maximize_with_delays
from .lbfgs import AnalogStages, OptimizationResult, StoppingRule
from .objective import DigitalRate, best_link, digital_rate_of, project_off_range, rate_of

TRIAL_STEPS = 8
FIT_SWEEPS = 8


class _ClosedForms:
    """Closed-form designs, which do not depend on the SNR."""

    def __init__(self, problem: Problem) -> None:
        self.on_grid = with_digital_stages(
            problem, steer_at_paths(problem, problem.tx_array.grid()), None
        )
        analog, delays = fit_delays(problem, problem.f_opt, FIT_SWEEPS)
        fit = replace(self.on_grid.precoder, analog=analog, delays=delays)
        self.fitted = with_digital_stages(problem, fit, None)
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
    objective = DelayedRate(problem.h, digital_rate_of(problem, waterfilling))
    ends = [side for side in (problem.tx, problem.rx) if side.n_rf is not None]
    offsets_hz = np.asarray(problem.offsets_hz)

    def search(analogs: AnalogStages, delays: RealArray, rule: StoppingRule) -> _Found:
        return _Found(
            *maximize_with_delays(objective, analogs, ends, np.zeros(0), rule, delays, offsets_hz)
        )

    def short_trial(start: Link) -> _Found:
        delays = start.precoder.delays
        if delays is None:
            delays = np.zeros((problem.tx.delays_per_chain or 0, problem.tx.n_chains))
        analogs = [s.analog for s in (start.precoder, start.combiner) if s.analog is not None]
        steps = min(TRIAL_STEPS, stop.max_iterations)
        return search(analogs, delays, stop._replace(max_iterations=steps))

    # Pencil beams often start lower than phases alone, and yet end higher.
    best_so_far = max(phases_only, previous, key=partial(rate_of, problem))
    trial = max(map(short_trial, (closed_forms.on_grid, best_so_far)), key=_value)
    found = search(trial.result.analogs, trial.delays, stop)
    fitted = short_trial(closed_forms.fitted)
    if _value(fitted) > _value(trial):
        found = max(found, search(fitted.result.analogs, fitted.delays, stop), key=_value)
    result = found.result
    analogs = [side.nearest(analog) for side, analog in zip(ends, result.analogs, strict=True)]
    tx = replace(closed_forms.on_grid.precoder, analog=analogs[0], delays=found.delays)
    link = with_digital_stages(problem, tx, analogs[1] if len(analogs) == 2 else None, waterfilling)
    candidates = [best_so_far, closed_forms.on_grid, closed_forms.baseline]
    return best_link(problem, [link, *candidates], result.iterations, result.converged)


class _Found(NamedTuple):
    result: OptimizationResult
    delays: RealArray


def _value(found: _Found) -> float:
    return found.result.value


class DelayedRate:
    """The `Objective` of one link whose transmitter has an analog stage for each subcarrier."""

    def __init__(self, h: ComplexArray, digital_rate: DigitalRate) -> None:
        self._h = h
        self._adjoint = np.ascontiguousarray(hermitian(h))
        self._digital_rate = digital_rate

    def __call__(
        self, analogs: AnalogStages, extra: RealArray
    ) -> tuple[float, AnalogStages, RealArray]:
        """Return the rate of Q_Wᴴ·H[k]·Q_F[k], where Q_F[k] spans analogs[0] (K, Nt, Nrf)."""
        stages = analogs[0]
        mixing = whitening(stages)
        h_f = effective = self._h @ stages @ mixing
        if len(analogs) == 2:
            rx_basis, rx_inverse = range_and_inverse(analogs[1])
            effective = hermitian(rx_basis) @ h_f
        rate, gradient = self._digital_rate(effective)

        at_rx = (rx_basis @ gradient if len(analogs) == 2 else gradient) @ hermitian(mixing)
        # Only each stage's span counts, so its gradient is projected off that span.
        gradients = [self._adjoint @ at_rx - stages @ (mixing @ (hermitian(h_f) @ at_rx))]
        if len(analogs) == 2:
            of_basis = (h_f @ hermitian(gradient)).sum(axis=0)
            gradients.append(project_off_range(of_basis, rx_basis, rx_inverse))
        return rate, gradients, extra
