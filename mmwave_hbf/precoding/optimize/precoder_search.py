"""The search for any objective of the precoder, on any layouts and under any power constraint."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import range_and_inverse
from ..._types import ComplexArray
from ...hardware.layout import Layout
from ...rates.formulas import join_users, split_users
from ..factorization.alternation import factorize
from ..power.registry import POWER_CONSTRAINTS
from ..problem import MultiUserProblem, Problem, for_closed_forms
from ..results import Link, with_progress
from ..stages import Limits, Stages
from ..user_stages import is_single_link, link_from, mmse_combiner
from .maximize import Solution, evaluate, maximize
from .objective import Objective, StoppingRule
from .rate import best_rate_design
from .received_rates import rates_objective
from .search import Search, best_of
from .utility import Utility

USUAL_STOP = StoppingRule(1e-5, 500)
DIGITAL_STEPS = 20
# The closed forms have done most of the work, and the rest has no kernel, so it stops sooner.
LOOSER = 10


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

    def solution(self) -> Solution:
        if not self.problem._held:
            return super().solution()
        stages = self.start_for_rate.stages
        start = self.objective.digital_start(self.limits.precoder(stages))
        return self.climbed(self.projected(start, stages), self.stop, holds_analog=True)

    def within(self, limits: Limits) -> Self:
        return self

    @cached_property
    def start_for_rate(self) -> Solution:
        link = self._for_rate or best_rate_design(for_closed_forms(self.problem))
        analog = Stages(link.precoder.analog, link.combiner.analog, delays=link.precoder.delays)
        return self.evaluated(self.projected(link.precoder.matrix, analog))

    @cached_property
    def starts(self) -> list[Solution]:
        """A few fully digital steps find the new beams, and ADMM-AO factors them.

        That start needs far fewer joint steps than the phases for the rate do, and ends higher.
        """
        for_rate = self.start_for_rate
        if not self.objective.starts_digitally:
            return [for_rate]
        rx = for_rate.stages.rx
        start = self.objective.digital_start(self.limits.precoder(for_rate.stages))
        digital = self.projected(start, Stages(rx=rx))
        if not self.limits.tx.is_hybrid:
            return [Solution(digital, np.nan), for_rate]
        if self.limits.vary_over_band:  # a fit of phases alone would lose the delays
            return [for_rate]
        brief = self.stop._replace(max_iterations=DIGITAL_STEPS)
        found = maximize(self.objective, self.limits, digital, brief).stages
        continuous = replace(self.limits.tx, phase_bits=None)
        return [Solution(self.fitted(found, continuous), np.nan), for_rate]

    def best_link(self, found: Solution) -> Link:
        return self.link(best_of(found, self.start_for_rate))

    def restart_points(self, count: int) -> Iterator[Stages]:
        # Where there are many local optima, the fit can starve a stream.
        if count and len(self.starts) > 1:
            yield self.start_for_rate.stages

    def projected(self, f: ComplexArray, analog: Stages) -> Stages:
        """Add to these analog stages the precoder behind them that is nearest to F."""
        if (tx := self.limits.responses(analog)[0]) is None:
            return analog._replace(digital=self.limits.power.at_limit(f, None))
        basis = range_and_inverse(tx)[0]
        return analog._replace(digital=self.limits.power.at_limit(hermitian(basis) @ f, basis))

    def fitted(self, stages: Stages, layout: Layout) -> Stages:
        """Factor each transmitter's precoder by ADMM-AO."""
        f = self.limits.precoder(stages)
        fits = [factorize(own, layout).analog for own in f.reshape(-1, *f.shape[-3:])]
        tx = np.reshape(np.array(fits), (*f.shape[:-3], layout.n_antennas, -1))
        return self.projected(f, Stages(tx, stages.rx))

    def evaluated(self, stages: Stages) -> Solution:
        return Solution(stages, evaluate(self.objective, self.limits, stages))

    def maximized(self, start: Stages) -> Solution:
        return self.climbed(start, self.stop)

    def climbed(self, start: Stages, stop: StoppingRule, *, holds_analog: bool = False) -> Solution:
        return maximize(self.objective, self.limits, start, stop, holds_analog=holds_analog)

    def on_grid(self, continuous: Solution, start: Solution) -> Solution:
        """Fit the precoder again on the grid, and then optimise the digital stage alone."""
        rounded = self.limits.nearest(continuous.stages)
        if self.limits.tx.is_hybrid and not self.limits.vary_over_band:
            fit = self.fitted(continuous.stages._replace(rx=rounded.rx), self.limits.tx)
        else:
            fit = self.projected(self.limits.precoder(continuous.stages), rounded)
        starts = [start.stages, fit]
        if fit.rx is not None:
            starts.append(fit._replace(rx=start.stages.rx))
        return best_of(*(self.climbed(each, self.stop, holds_analog=True) for each in starts))

    def link(self, solution: Solution) -> Link:
        stages = solution.stages
        assert stages.digital is not None
        f = self.limits.precoder(stages)
        if (rotation := self.objective.rotation(f, self.limits.responses(stages)[1])) is not None:
            turned = split_users(stages.digital, len(rotation)) @ rotation
            stages = stages._replace(digital=join_users(turned))
        return link_from(self.problem, stages)


def _with_equal_powers(search: PrecoderSearch) -> Link:
    """At a low SNR the search may switch a stream off, and its start is then the better one."""

    def orthonormal(solution: Solution) -> Solution:
        assert solution.stages.digital is not None
        left, _, right = np.linalg.svd(solution.stages.digital, full_matrices=False)
        return search.evaluated(solution.stages._replace(digital=left @ right))

    found = search.solution()
    link = search.link(best_of(orthonormal(found), orthonormal(search.start_for_rate)))
    return with_progress(link, found)


def design_for_rate(
    problem: Problem,
    utility: Utility | None = None,
    stop: StoppingRule | None = None,
    *,
    restarts: int | None = None,
    waterfilling: bool = False,
) -> Link:
    """`best_rate_design`, and then a search for whatever its closed forms leave out."""
    simple = for_closed_forms(problem)
    link = best_rate_design(simple, utility, stop, restarts=restarts, waterfilling=waterfilling)
    # A receiver whose analog stage is held, or absent, undoes any covariance exactly.
    has_colour = problem.noise_covariance is not None and problem.rx.n_rf and not problem._held
    if has_colour or problem.rx.adc_bits or not problem._power.has_closed_forms:
        tolerance, max_iterations = stop or USUAL_STOP
        n_searches = len(problem._power.approximations())  # the errors of several add up
        further = StoppingRule(LOOSER * tolerance / n_searches, max_iterations)
        search = PrecoderSearch(problem, rates_objective(problem, utility), further, link)
        is_link = not isinstance(problem, MultiUserProblem) or is_single_link(problem)
        is_plain = POWER_CONSTRAINTS[problem.power].has_closed_forms and not problem.rx.adc_bits
        if is_link and is_plain and problem.tx.n_rf and not (waterfilling or has_colour):
            return _with_equal_powers(search)  # as it has them without subbands
        return search.design()
    if simple is problem:
        return link
    return replace(link, combiner=mmse_combiner(problem, link.precoder, link.combiner.analog))
