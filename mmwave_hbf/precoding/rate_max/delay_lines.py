"""True-time delays as further variables of any objective."""

import numpy as np

from ..._types import ComplexArray, RealArray
from ..delay_layout import delay_feeding, within_limit
from ..hardware import Hardware
from .lbfgs import AnalogStages, Objective, OptimizationResult, StoppingRule, maximize


class WithDelays:
    """An `Objective` whose first extra variables are the delays, in units like those of a phase.

    ``objective`` gets the first stage at each subcarrier, A ∘ exp(−j2π·offset[k]·delay).
    """

    def __init__(self, objective: Objective, end: Hardware, offsets_hz: RealArray) -> None:
        count = end.delays_per_chain or 0
        self._objective = objective
        self._omega = 2 * np.pi * offsets_hz
        self._places = delay_feeding(end.connections, count) * end.n_chains + np.arange(
            end.n_chains
        )
        self.size = count * end.n_chains
        self.unit = np.sqrt(count) / (np.sqrt(np.mean(self._omega**2)) or 1.0)

    def __call__(
        self, analogs: AnalogStages, point: RealArray
    ) -> tuple[float, AnalogStages, RealArray]:
        """analogs[0] = A (antennas, Nrf), point (delays·Nrf + the objective's own,)."""
        angles = self.unit * np.outer(self._omega, point[: self.size])
        phasors = np.exp(-1j * angles).take(self._places, axis=1)
        stages = [phasors * analogs[0], *analogs[1:]]
        value, gradients, own_gradient = self._objective(stages, point[self.size :])

        turned_back: ComplexArray = (gradients[0] * phasors.conj()).reshape(len(phasors), -1)
        plain, weighted = np.stack([np.ones(len(phasors)), self._omega]) @ turned_back
        by_antenna = (weighted * analogs[0].ravel().conj()).imag
        of_delays = -2 * self.unit * np.bincount(self._places.ravel(), by_antenna, self.size)
        gradients = [plain.reshape(analogs[0].shape), *gradients[1:]]
        return value, gradients, np.concatenate([of_delays, own_gradient])


def maximize_with_delays(
    objective: Objective,
    initial: AnalogStages,
    ends: list[Hardware],
    extra: RealArray,
    stop: StoppingRule,
    delays: RealArray,
    offsets_hz: RealArray,
) -> tuple[OptimizationResult, RealArray]:
    """`maximize` over the first end's delays too; return them apart, (delays, Nrf) in seconds."""
    limit = ends[0].max_delay_s
    delayed = WithDelays(objective, ends[0], offsets_hz)
    upper_bounds = None
    if limit is not None:
        delays = delays + (limit - delays.max(axis=0)) / 2  # leave room on both sides
        upper_bounds = np.full(delayed.size, limit / delayed.unit)
    point = np.concatenate([delays.ravel() / delayed.unit, extra])
    result = maximize(delayed, initial, ends, point, stop, upper_bounds)
    found, extra = np.split(result.extra, [delayed.size])
    seconds = within_limit(found.reshape(delays.shape) * delayed.unit, limit)
    return result._replace(extra=extra), seconds
