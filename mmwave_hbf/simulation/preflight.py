"""The checks before a run that need a drawn channel and its estimate."""

from collections.abc import Iterator

import numpy as np

from .._input_warnings import InputWarning
from ..channels.function import FunctionChannel
from ..scenario.keys import Scenario
from ..scenario.plan import Plan
from .drawing import DrawnChannel, gain_to_normalize_by

_COMPARED_ESTIMATES = 8
_MOST_TRIED_POINTS = 32
_LEAST_CORRELATION = 0.3
_MOST_GAIN_ERROR_DB = 10


def try_plugins(plan: Plan) -> None:
    """Call the channel and estimator functions once, so that `check` reports their faults."""
    with_functions = [
        view
        for point in plan.points
        for view in point.views
        if isinstance(view.channel, FunctionChannel) or _chooses_probes(view)
    ]
    for point in with_functions[:_MOST_TRIED_POINTS]:
        channel = DrawnChannel(point, 0, gain_to_normalize_by(point, plan.reporter))
        if _chooses_probes(point) and channel.gain:
            channel.csi(point, point.snr_values[0])


def _chooses_probes(scenario: Scenario) -> bool:
    return scenario.training is not None and not scenario.training.method.solver


def compare_estimate_files(plan: Plan) -> None:
    """Warn if a file's estimates seem to belong to other channels, or to another scale."""
    for group in plan.channel_groups:
        points = (view for index in group for view in plan.points[index].views)
        by_file = {point.csi.file: point for point in points if point.csi and point.csi.file}
        for file, point in by_file.items():
            gain = gain_to_normalize_by(point, plan.reporter)
            plan.reporter.warn(_mismatch(point, file.path.name, gain))


def _mismatch(scenario: Scenario, name: str, gain_of_dataset: float) -> Iterator[InputWarning]:
    correlations = []
    gains_db = []
    for index in range(min(scenario.n_realizations, _COMPARED_ESTIMATES)):
        channel = DrawnChannel(scenario, index, gain_of_dataset)
        estimate = channel.csi(scenario).h
        true_norm = np.linalg.norm(channel.h)
        if true_norm and (norm := np.linalg.norm(estimate)):
            correlations.append(abs(np.vdot(estimate, channel.h)) / (true_norm * norm))
            gains_db.append(20 * np.log10(norm / true_norm))
    if not correlations:
        return
    if (correlation := np.median(correlations)) < _LEAST_CORRELATION:
        yield InputWarning(
            "estimates",
            f"the estimates in {name} have a correlation of only {correlation:.2f} with the "
            "channels; check their order, their axes, conjugate and the seed",
        )
    elif abs(gain_db := np.median(gains_db)) > _MOST_GAIN_ERROR_DB:
        yield InputWarning(
            "estimates",
            f"the estimates in {name} differ from the channels by {gain_db:+.0f} dB in gain. Give "
            "them the scale of the channel file, or for another source that of draw_channels",
        )
