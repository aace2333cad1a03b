"""The method `mse_min`: it minimises the mean squared error of the equalised symbols."""

from dataclasses import replace

import numpy as np

from .._linalg.basics import energy, generic_columns
from .._settings import Count, NonNegative
from .._types import BoolArray
from .optimize.objective import StoppingRule
from .optimize.precoder_search import PrecoderSearch
from .optimize.rate import best_rate_design
from .optimize.stream_errors import InverseMse
from .problem import Problem, for_closed_forms
from .results import Beamformer, Link

IDLE_POWER = 0.01  # of a stream, whose mean power is 1


def design_mse_min(
    problem: Problem, *, tolerance: NonNegative = 1e-4, max_iterations: Count = 500
) -> Link:
    """Go on from the design for the rate, with the mean error of all streams as the objective."""
    start = best_rate_design(for_closed_forms(problem))
    is_reached = problem.h.any(axis=(-3, -2, -1)).reshape(-1, 1)
    wanted = problem._has_stream & is_reached
    start = replace(start, precoder=_with_all_streams(start.precoder, wanted))
    stop = StoppingRule(tolerance, max_iterations)
    return PrecoderSearch(problem, InverseMse(problem), stop, start).design()


def design_mse_min_digital(
    problem: Problem, *, tolerance: NonNegative = 1e-7, max_iterations: Count = 1000
) -> Link:
    return design_mse_min(problem, tolerance=tolerance, max_iterations=max_iterations)


def _with_all_streams(precoder: Beamformer, has_stream: BoolArray) -> Beamformer:
    """Give some power to the streams that the rate switched off, which would have no gradient."""
    powers = (np.abs(precoder.matrix) ** 2).sum(axis=-2, keepdims=True)
    exists = has_stream[:, None, None] if powers.ndim == 4 else has_stream.ravel()
    if not (is_idle := (powers < IDLE_POWER) & exists).any():
        return precoder
    spread = np.broadcast_to(generic_columns(*precoder.digital.shape[-2:]), precoder.digital.shape)
    spread_power = energy(replace(precoder, digital=spread).matrix).mean() / spread.shape[-1]
    added = is_idle * np.sqrt(IDLE_POWER / spread_power) * spread
    return replace(precoder, digital=precoder.digital + added)
