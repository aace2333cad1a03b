"""The search for one link's analog stages, at one SNR."""

from dataclasses import replace

import numpy as np

from ..._linalg.taps import as_taps
from ..admm_ao.method import design_admm_ao
from ..digital_stage import singular_vector_stages
from ..hardware import Hardware
from ..problem import Problem, cached, stream_snr
from ..results import Beamformer, Link
from . import connections
from .lbfgs import AnalogStages, OptimizationResult, StoppingRule, maximize
from .link_kernel import maximize_compiled, suits_kernel
from .objective import RateObjective, best_link, digital_rate_of
from .quantized import Streams, annealed_ends, refitted
from .starts import promising_start

GRID_ROUNDS = 2
MOST_ANNEALED_BITS = 1  # finer grids gain next to nothing


class WarmStart:
    """What serves at every SNR, and the last designs, from which the next SNR starts."""

    def __init__(self, problem: Problem) -> None:
        self.admm_ao = design_admm_ao(problem)
        self.channel = as_taps(problem.h)
        self.analogs: dict[bool, AnalogStages] = {}  # by whether they were water-filled


class Search:
    def __init__(self, problem: Problem, waterfilling: bool, stop: StoppingRule) -> None:
        self._problem = problem
        self._waterfilling = waterfilling
        self._stop = stop
        self._warm_start = cached(problem, WarmStart)
        digital_rate = digital_rate_of(problem, waterfilling)
        self._objective = RateObjective(self._warm_start.channel, digital_rate)
        self._ends = [end for end in (problem.tx, problem.rx) if end.n_rf is not None]

    def phases(self, initial: Link, restarts: int) -> Link:
        """Maximise the rate from ``initial``, and return the better of the two designs."""
        start = self._best_start(initial)
        others = [promising_start(*self._objective, self._ends, seed) for seed in range(restarts)]
        result = max(map(self._maximize, (start, *others)), key=lambda each: each.value)
        analogs = result.analogs
        if self._problem.tx.phase_bits is not None:
            analogs = self._annealed(self._on_grid(analogs, start))
        return self._finish(analogs, result, initial)

    def beyond_plain_hardware(self, plain: Link, fitted: Link) -> Link:
        """Use the switches or the second shifters, and return the best of the three designs."""
        problem = self._problem
        plain = Link(_doubled(plain.precoder, problem.tx), _doubled(plain.combiner, problem.rx))
        start = analogs = self._best_start(plain, fitted)
        if any(map(connections.has_discrete_choices, self._ends)):
            streams_into = Streams(problem, connections.MOST_SUBCARRIERS)
            analogs = connections.reconnected(start, self._ends, streams_into)
        if problem.tx.phase_bits is not None:
            analogs = self._annealed(self._best(start, analogs))
            return self._finish(analogs, plain.precoder, plain, fitted)
        result = self._maximize(analogs)
        return self._finish(self._nearest(result.analogs), result, plain, fitted)

    def _on_grid(self, continuous: AnalogStages, start: AnalogStages) -> AnalogStages:
        """Round the phases, and fit each end again on the grid."""
        link = self._with_digital_stages(continuous)
        analogs = self._best(start, self._nearest(continuous))
        for _ in range(GRID_ROUNDS):
            for side, end in enumerate(self._ends):
                fit = refitted(self._problem, link, side, end)
                analogs = self._best(analogs, [*analogs[:side], fit, *analogs[side + 1 :]])
            link = self._with_digital_stages(analogs)
        return analogs

    def _annealed(self, analogs: AnalogStages) -> AnalogStages:
        if (self._problem.tx.phase_bits or 0) > MOST_ANNEALED_BITS:
            return analogs
        return self._best(analogs, annealed_ends(self._problem, analogs, self._ends))

    def _maximize(self, start: AnalogStages) -> OptimizationResult:
        if suits_kernel(self._objective, self._ends):
            return maximize_compiled(self._objective, start, self._ends, self._stop)
        return maximize(
            lambda analogs, extra: (*self._objective(analogs), extra),
            start,
            self._ends,
            np.zeros(0),
            self._stop,
        )

    def _best_start(self, *links: Link) -> AnalogStages:
        """Return the best analog stages among these designs', and those for the SNR before."""
        starts = [
            [end.analog for end in (link.precoder, link.combiner) if end.analog is not None]
            for link in links
        ]
        if self._waterfilling in self._warm_start.analogs:
            starts.append(self._warm_start.analogs[self._waterfilling])
        return starts[0] if len(starts) == 1 else self._best(*starts)

    def _best(self, *candidates: AnalogStages) -> AnalogStages:
        return max(candidates, key=lambda analogs: self._objective(analogs)[0])

    def _nearest(self, analogs: AnalogStages) -> AnalogStages:
        return [end.nearest(analog) for end, analog in zip(self._ends, analogs, strict=True)]

    def _with_digital_stages(self, analogs: AnalogStages) -> Link:
        problem = self._problem
        return singular_vector_stages(
            problem.h,
            analogs[0],
            analogs[1] if len(analogs) == 2 else None,
            n_streams=problem.n_streams,
            stream_snr=stream_snr(problem),
            power=problem.power,
            waterfilling=self._waterfilling,
        )

    def _finish(
        self, analogs: AnalogStages, progress: OptimizationResult | Beamformer, *earlier: Link
    ) -> Link:
        self._warm_start.analogs[self._waterfilling] = analogs
        links = [self._with_digital_stages(analogs), *earlier]
        return best_link(self._problem, links, progress.iterations, progress.converged)


def _doubled(plain: Beamformer, end: Hardware) -> Beamformer:
    """Set both of each path's shifters to the phase of a design for one."""
    if plain.analog is None:
        return plain
    factor = end.shifters_per_path
    return replace(plain, analog=factor * plain.analog, digital=plain.digital / factor)
