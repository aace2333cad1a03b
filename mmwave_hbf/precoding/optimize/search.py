"""The steps from starting points to a design, which all objectives take."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np

from ..._types import ComplexArray
from ...hardware.layout import Layout
from ..problem import Problem
from ..results import Beamformer, Link, with_progress
from ..stages import Limits, Stages
from .maximize import Solution
from .objective import StoppingRule

Found = TypeVar("Found", bound=Solution)
MOST_RECONNECTED_SUBCARRIERS = 16


def best_of(*solutions: Found) -> Found:
    return max(solutions, key=lambda solution: solution.value)


def is_better(solution: Solution, other: Solution) -> bool:
    """Return whether the value is higher by more than its rounding."""
    return solution.value > other.value + 1e-9 * abs(other.value)


def with_progress_of(search: Solution, solution: Found) -> Found:
    return replace(
        solution, iterations=search.iterations, converged=search.converged, history=search.history
    )


class Search(ABC, Generic[Found]):
    """A subclass supplies the starts and the single steps, for one form of an objective."""

    problem: Problem
    limits: Limits
    stop: StoppingRule
    restarts: int | None = None  # by default as many as the layouts call for

    def design(self) -> Link:
        found = self.solution()
        return with_progress(self.best_link(found), found)

    def solution(self) -> Found:
        """Search on fixed phase shifters first, and then use whatever else the layouts have."""
        if self.plain is self:
            return self._from_starts()
        plain = self.plain.solution()
        return self.over_band(plain) if self.limits.vary_over_band else self._beyond(plain)

    def _from_starts(self) -> Found:
        first, last = self.starts[0], self.starts[-1]
        count = self.restarts
        if count is None:
            count = max(self.limits.tx.restarts, self.limits.rx.restarts)
        found = best_of(*map(self.maximized, (first.stages, *self.restart_points(count))))
        if last is not first and is_better(last, found):
            found = self.maximized(last.stages)
        best = self.escaped(found)
        if self.limits.phase_bits:
            best = self.annealed(self.on_grid(best, last))
        return with_progress_of(found, best)

    def _beyond(self, plain: Found) -> Found:
        """Go on from the plain solution, and from the start that already uses these layouts."""
        stages = self.limits.from_plain(plain.stages), self.starts[-1].stages
        starts = [self.evaluated(each) for each in stages]
        moved = self.reconnected(starts)
        if self.limits.phase_bits:
            return with_progress_of(plain, self.annealed(best_of(moved, *starts)))
        found = self.maximized(moved.stages)
        return with_progress_of(found, best_of(self.escaped(found), starts[0]))

    @cached_property
    def plain(self) -> Self:
        limits = self.limits.plain
        return self if limits == self.limits else self.within(limits)

    @abstractmethod
    def within(self, limits: Limits) -> Self:
        """Return the same search on the plain layouts, or itself if its starts need none."""

    @property
    @abstractmethod
    def starts(self) -> list[Found]:
        """The search climbs from the first, and from the last too if that one is still higher.

        Only the value of such a last one is read.
        """

    @abstractmethod
    def restart_points(self, count: int) -> Iterable[Stages]: ...

    @abstractmethod
    def evaluated(self, stages: Stages) -> Found: ...

    @abstractmethod
    def maximized(self, start: Stages) -> Found: ...

    @abstractmethod
    def on_grid(self, continuous: Found, start: Found) -> Found:
        """Return a design with few-bit phases, which is no worse than the few-bit ``start``."""

    @abstractmethod
    def best_link(self, found: Found) -> Link:
        """Return the whole design of this solution, or the starting design if that is better."""

    def escaped(self, found: Found) -> Found:
        """Leave a local optimum by a step that no gradient shows, if the objective has one."""
        return found

    def annealed(self, found: Found) -> Found:
        """Return the few-bit design after simulated annealing, if that is better."""
        return found

    def reconnected(self, starts: list[Found]) -> Found:
        """Return a design whose discrete choices were made anew; it need not be better."""
        return best_of(*starts)

    def over_band(self, plain: Found) -> Found:
        """Maximise over the phases and the delays together."""
        return plain


class RateSearch(Search[Found]):
    """It starts from ADMM-AO, whose own digital stages can win on a nearly singular channel."""

    has_exact_values = False  # a solution's value is its design's, which then needs no scoring

    @abstractmethod
    def starting_design(self) -> Link: ...

    @abstractmethod
    def link(self, solution: Found) -> Link: ...

    @abstractmethod
    def value_of(self, link: Link) -> float: ...

    def best_link(self, found: Found) -> Link:
        starts = [] if self.limits.vary_over_band else [self.starting_design()]
        if self.plain is not self:
            plain = self.plain.starting_design()
            ends = plain.precoder, plain.combiner
            starts.append(Link(*map(_from_plain, ends, self.problem._layouts)))
        link = self.link(found)
        if self.has_exact_values and found.value > 1.000001 * max(map(self.value_of, starts)):
            return link
        return max(link, *starts, key=self.value_of)


def _from_plain(end: Beamformer, layout: Layout) -> Beamformer:
    if end.analog is None:
        return end
    scale = layout.plain_scale
    return replace(end, analog=scale * end.analog, digital=end.digital / scale)


def reconnected(
    stages: Stages, ends: dict[str, Layout], streams_into: Callable[[Stages, str], ComplexArray]
) -> Stages:
    """Let the ends choose anew in turn, each for the streams (K, antennas, any) that reach it."""
    rng = np.random.default_rng(0)
    for temperature in max((end.temperatures for end in ends.values()), key=len):
        for side, end in ends.items():
            if temperature in end.temperatures:
                streams = streams_into(stages, side)
                analog = end.reconnected(getattr(stages, side), streams, temperature, rng)
                stages = stages.with_analog(side, analog)
    return stages
