"""The search for one link's rate, at one SNR."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...._fingerprint import fingerprint
from ...._linalg.low_rank import TappedChannel, as_taps
from ....rates.formulas import link_rates
from ...factorization.alternation import USUAL_TUNING, factorize
from ...known_channel import Made
from ...link_stages import (
    factored_link,
    singular_vector_stages,
    steered_at_paths,
    with_fitted_receiver,
)
from ...problem import Problem, cached, dictionary_source, stream_snr
from ...results import Link
from ...stages import Limits, Stages
from ..maximize import Solution, evaluate, maximize
from ..objective import StoppingRule
from ..search import (
    MOST_RECONNECTED_SUBCARRIERS,
    RateSearch,
    best_of,
    reconnected,
    with_progress_of,
)
from .few_bits import Streams, annealed_ends, gradient_target
from .rate import DigitalRate, LinkRate
from .restarts import promising_starts

GRID_ROUNDS = 2
MOST_ANNEALED_BITS = 1  # finer grids gain next to nothing
TRIAL_STEPS = 8  # by which the starts with delays are compared
FIT_SWEEPS = 8


@dataclass
class LinkSearch(RateSearch[Solution]):
    """It starts from ADMM-AO's design, or from the one for the SNR before.

    A stream that water-filling gives no power has no gradient, so with ``waterfilling`` the search
    for equal powers must have run first, and this one goes on from there.
    """

    problem: Problem
    limits: Limits
    stop: StoppingRule
    restarts: int | None = None
    waterfilling: bool = False

    has_exact_values = True

    @cached_property
    def _objective(self) -> LinkRate:
        problem = self.problem
        power = problem._sum_power if self.waterfilling else None
        digital_rate = DigitalRate(problem.n_streams, stream_snr(problem), power)
        if self.limits.vary_over_band:
            return LinkRate(None, problem.h, digital_rate)
        return LinkRate(*cached(problem, _taps), digital_rate)

    @property
    def _solved(self) -> dict[bool, Stages]:
        """The latest solutions for this channel and these layouts, by their ``waterfilling``."""
        return self.problem._cache.setdefault((LinkSearch, self.plain is self), {})

    def solution(self) -> Solution:
        if self.plain is self and not (self._solved or self.waterfilling):
            settings = self.limits, self.stop, self.restarts, self.problem.snr_db
            found = _shared(self.problem, super().solution, *settings)
        else:
            found = super().solution()
        self._solved[self.waterfilling] = found.stages
        return found

    def within(self, limits: Limits) -> Self:
        return replace(self, limits=limits)

    def starting_design(self) -> Link:
        return cached(self.problem, _plain_fit if self.plain is self else _fit)

    @cached_property
    def starts(self) -> list[Solution]:
        fit = self.starting_design()
        first = (
            self._solved[False]
            if self.waterfilling
            else Stages(fit.precoder.analog, fit.combiner.analog)
        )
        if self.waterfilling not in self._solved:
            return [Solution(first, np.nan)]  # nothing compares a single start
        return [self._best(first, self._solved[self.waterfilling])]

    def restart_points(self, count: int) -> Iterator[Stages]:
        channel = cached(self.problem, _taps)
        if count and not self.waterfilling:
            yield from promising_starts(channel, self._objective.digital_rate, self.limits, count)

    def evaluated(self, stages: Stages) -> Solution:
        return Solution(stages, evaluate(self._objective, self.limits, stages))

    def _best(self, *candidates: Stages) -> Solution:
        return best_of(*map(self.evaluated, candidates))

    def maximized(self, start: Stages) -> Solution:
        return maximize(self._objective, self.limits, start, self.stop)

    def on_grid(self, continuous: Solution, start: Solution) -> Solution:
        """Round the phases, and fit each end again on the grid."""
        link = self.link(continuous)
        best = self._best(start.stages, self.limits.nearest(continuous.stages))
        for _ in range(GRID_ROUNDS):
            for side, end in self.limits.hybrid_ends.items():
                fit = factorize(gradient_target(self.problem, link, side), end).analog
                assert fit is not None
                best = best_of(best, self.evaluated(best.stages.with_analog(side, fit)))
            link = self.link(best)
        return best

    def annealed(self, found: Solution) -> Solution:
        if (self.limits.phase_bits or 0) > MOST_ANNEALED_BITS:
            return found
        return best_of(
            found, self.evaluated(annealed_ends(self.problem, found.stages, self.limits))
        )

    def reconnected(self, starts: list[Solution]) -> Solution:
        streams_into = Streams(self.problem, MOST_RECONNECTED_SUBCARRIERS)
        stages = best_of(*starts).stages
        return self.evaluated(reconnected(stages, self.limits.hybrid_ends, streams_into))

    def over_band(self, plain: Solution) -> Solution:
        """Climb from the start that does best in a few steps, and from the fit if that leads."""
        on_grid, fitted, on_paths = cached(self.problem, _starts_with_delays)
        earlier = [plain.stages, self._solved[False]] if self.waterfilling else [plain.stages]
        so_far = self._best(*earlier)
        brief = self.stop._replace(max_iterations=min(TRIAL_STEPS, self.stop.max_iterations))
        # Pencil beams often start lower than phases alone, and yet end higher.
        *trials, of_fit = (
            maximize(self._objective, self.limits, start, brief)
            for start in (on_grid, so_far.stages, fitted)
        )
        found = self.maximized(best_of(*trials).stages)
        if of_fit.value > best_of(*trials).value:
            found = best_of(found, self.maximized(of_fit.stages))
        best = self._best(self.limits.nearest(found.stages), so_far.stages, on_grid, on_paths)
        return with_progress_of(found, best)

    @cached_property
    def _few_taps(self) -> TappedChannel | None:
        """The taps, where products with them are much cheaper than with the channel."""
        taps = None if self.limits.vary_over_band else cached(self.problem, _taps)
        return taps if taps and 4 * len(taps.taps) < len(taps.weights) else None

    def link(self, solution: Solution) -> Link:
        stages = solution.stages
        return singular_vector_stages(self.problem, stages, self.waterfilling, self._few_taps)

    def value_of(self, link: Link) -> float:
        snr_db = np.array([self.problem.snr_db])
        precoder, w = link.precoder, link.combiner.matrix
        if self._few_taps and precoder.analog is not None:
            return link_rates(self._few_taps.times(precoder.analog), precoder.digital, w, snr_db)[0]
        return link_rates(self.problem.h, precoder.matrix, w, snr_db)[0]


def _taps(problem: Problem) -> TappedChannel:
    return problem._known.once(as_taps, lambda: as_taps(problem.h))


def _fit(problem: Problem) -> Link:
    return factored_link(problem, USUAL_TUNING)


def _plain_fit(problem: Problem) -> Link:
    settings = [end.plain for end in problem._layouts], problem._sum_power
    return _shared(problem, lambda: factored_link(problem, USUAL_TUNING, plain=True), *settings)


def _shared(problem: Problem, build: Callable[[], Made], *settings: object) -> Made:
    """Every number of delays, and every flexible layout, starts from the same plain design.

    On a narrow band, naming the settings would cost about as much as it saves.
    """
    return problem._known.once(fingerprint(*settings), build) if len(problem.h) > 1 else build()


def _starts_with_delays(problem: Problem) -> tuple[Stages, Stages, Stages]:
    """Return beams from a grid, the fit to F_opt, and the design of `delay_phase`."""
    on_grid = on_paths = steered_at_paths(problem, problem.tx_array.grid())
    if not dictionary_source(problem).startswith(("grid", "tx: grid")):
        on_paths = steered_at_paths(problem, problem.tx_dictionary)
    analog, delays = problem._layouts[0].fitted_over_band(problem.f_opt, FIT_SWEEPS)
    return on_grid, with_fitted_receiver(problem, Stages(analog, delays=delays)), on_paths
