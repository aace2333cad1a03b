"""The search for any objective of the precoder, on any layouts and under any power constraint."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import range_and_inverse
from ..._linalg.subspace import behind
from ..._types import ComplexArray
from ...hardware.layout import Layout
from ...rates.formulas import join_users
from ..factorization.alternation import factorize
from ..power.constraint import PowerConstraint
from ..problem import Problem, UplinkProblem, stream_snr, under_sum_power
from ..results import Link
from ..stages import Limits, Stages
from ..user_stages import link_from, matched_filters, split_users
from .maximize import Solution, maximize
from .objective import Objective, StoppingRule
from .rate import best_rate_design
from .search import Search, best_of, with_progress_of

USUAL_STOP = StoppingRule(1e-5, 500)
DIGITAL_STEPS = 20


class PrecoderSearch(Search[Solution]):
    """It goes on from a design for the rate, and keeps the connections that this one chose."""

    def __init__(
        self,
        problem: Problem,
        objective: Objective,
        stop: StoppingRule = USUAL_STOP,
        for_rate: Link | None = None,
    ) -> None:
        self.problem = problem
        self.objective = objective
        self.limits = Limits(*problem._layouts, problem._power)
        self.stop = stop
        self._for_rate = for_rate

    def within(self, limits: Limits) -> Self:
        return self

    @cached_property
    def start_for_rate(self) -> Solution:
        link = self._for_rate or best_rate_design(under_sum_power(self.problem))
        analog = Stages(link.precoder.analog, link.combiner.analog, delays=link.precoder.delays)
        return self.evaluated(self.projected(link.precoder.matrix, analog))

    @cached_property
    def starts(self) -> list[Solution]:
        """A few fully digital steps find the new beams, and ADMM-AO factors them.

        That start needs far fewer joint steps than the phases for the rate do, and ends higher.
        """
        for_rate = self.start_for_rate
        rx = for_rate.stages.rx
        start = self.objective.digital_start(self.precoder(for_rate.stages))
        digital = self.projected(start, Stages(rx=rx))
        if not self.limits.tx.is_hybrid:
            return [Solution(digital, np.nan), for_rate]
        if self.limits.vary_over_band:  # a fit of phases alone would lose the delays
            return [for_rate]
        brief = self.stop._replace(max_iterations=DIGITAL_STEPS)
        found = self._climbed(digital, brief).stages
        continuous = replace(self.limits.tx, phase_bits=None)
        return [Solution(self.fitted(found, continuous), np.nan), for_rate]

    def best_link(self, found: Solution) -> Link:
        return self.link(best_of(found, self.start_for_rate))

    def restart_points(self, count: int) -> Iterator[Stages]:
        # Where there are many local optima, the fit can starve a stream.
        if count and len(self.starts) > 1:
            yield self.start_for_rate.stages

    def precoder(self, stages: Stages) -> ComplexArray:
        """Return F itself, (..., K, Nt, S)."""
        assert stages.digital is not None
        tx = self.limits.responses(stages)[0]
        return stages.digital if tx is None else range_and_inverse(tx)[0] @ stages.digital

    def projected(self, f: ComplexArray, analog: Stages) -> Stages:
        """Add to these analog stages the precoder behind them that is nearest to F."""
        if (tx := self.limits.responses(analog)[0]) is None:
            return analog._replace(digital=self.limits.power.at_limit(f, None))
        basis = range_and_inverse(tx)[0]
        return analog._replace(digital=self.limits.power.at_limit(hermitian(basis) @ f, basis))

    def fitted(self, stages: Stages, layout: Layout) -> Stages:
        """Factor each transmitter's precoder by ADMM-AO."""
        f = self.precoder(stages)
        fits = [factorize(own, layout).analog for own in f.reshape(-1, *f.shape[-3:])]
        tx = np.reshape(np.array(fits), (*f.shape[:-3], layout.n_antennas, -1))
        return self.projected(f, Stages(tx, stages.rx))

    def evaluated(self, stages: Stages) -> Solution:
        rx = self.limits.responses(stages)[1]
        return Solution(stages, self.objective(self.precoder(stages), rx)[0])

    def maximized(self, start: Stages) -> Solution:
        return self._climbed(start, self.stop)

    def _climbed(
        self, start: Stages, stop: StoppingRule, *, holds_analog: bool = False
    ) -> Solution:
        """Maximise the easier objectives first, and then this one under ever closer constraints."""
        powers = self.limits.power.approximations()
        easier = [(objective, powers[0]) for objective in self.objective.easier()]
        true = [(self.objective, power) for power in powers]

        def through(steps: list[tuple[Objective, PowerConstraint]]) -> Solution:
            stages = start
            for objective, power in steps:
                limits = self.limits._replace(power=power)
                found = maximize(objective, limits, stages, stop, holds_analog=holds_analog)
                stages = found.stages
            if power is self.limits.power:
                return found
            exact = self.evaluated(self.projected(self.precoder(stages), stages))
            return with_progress_of(found, exact)

        found = through(easier + true)
        return through(true) if easier and found.value < self.evaluated(start).value else found

    def on_grid(self, continuous: Solution, start: Solution) -> Solution:
        """Fit the precoder again on the grid, and then optimise the digital stage alone."""
        fit = self.projected(
            self.precoder(continuous.stages), self.limits.nearest(continuous.stages)
        )
        if self.limits.tx.is_hybrid and not self.limits.vary_over_band:
            fit = self.fitted(continuous.stages._replace(rx=fit.rx), self.limits.tx)
        starts = [start.stages, fit]
        if fit.rx is not None:
            starts.append(fit._replace(rx=start.stages.rx))
        return best_of(*(self._climbed(each, self.stop, holds_analog=True) for each in starts))

    def link(self, solution: Solution) -> Link:
        """Add MMSE combiners. If it may, turn each user's streams so that they do not interfere.

        That turn changes neither the rate nor F·Fᴴ, and lets a linear receiver reach the rate.
        """
        problem = self.problem
        stages = solution.stages
        if self.objective.allows_rotation and not isinstance(problem, UplinkProblem):
            assert stages.digital is not None
            h = np.sqrt(stream_snr(problem)) * problem.h.reshape(-1, *problem.h.shape[-3:])
            received = behind(self.limits.responses(stages)[1], h @ self.precoder(stages))[0]
            rotation = matched_filters(received)[2]
            stages = stages._replace(
                digital=join_users(split_users(stages.digital, len(h)) @ rotation)
            )
        return link_from(problem, stages)
