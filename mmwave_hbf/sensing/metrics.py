"""The metrics that a ``sensing`` section adds, for every method."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from .._types import ComplexArray, RealArray
from ..metrics.metric import Evaluation, Metric, RunSettings, never
from ..metrics.radiated_power import radiated_share
from ..precoding.registry import find_method


def _at_each_snr(
    measure: Callable[[ComplexArray, Any], Any], design: Evaluation, *, exponent: int = 0
) -> RealArray:
    """Measure the precoder on the subcarriers that are in use; guard ones send nothing.

    ``measure`` takes it at the full power, and grows with this ``exponent`` of the radiated one.
    """
    channel = design.channel
    is_used = channel.reshape(-1, *channel.shape[-3:]).any(axis=(0, 2, 3))
    value = measure(design.link.precoder.matrix[is_used], design.scenario)
    with np.errstate(divide="ignore", over="ignore"):  # a silent array has no bound
        return np.full(
            len(design.snr_db), value * np.float64(radiated_share(design.link)) ** exponent
        )


def _covariance_error(f: ComplexArray, scenario: Any) -> RealArray:
    return scenario.sensing.wanted(scenario.setup, scenario.channel).error(f)


def _pattern_error(f: ComplexArray, scenario: Any) -> RealArray:
    wanted = scenario.sensing.wanted(scenario.setup, scenario.channel)
    return wanted.pattern_error(f, scenario.tx.geometry)


def _weakest_gain(f: ComplexArray, scenario: Any) -> float:
    return scenario.sensing.targets(scenario.setup, scenario.channel).gains(f).min()


def _largest_bound(f: ComplexArray, scenario: Any) -> float:
    section = scenario.sensing
    snr = section.snapshots * 10 ** (section.echo_snr_db / 10)
    return np.degrees(1) ** 2 * section.targets(scenario.setup, scenario.channel).crb(f, snr).max()


def _has_targets(scenario: RunSettings) -> bool:
    return scenario.sensing is not None and scenario.sensing.targets_deg is not None


def _minimises_bound(scenario: RunSettings) -> bool:
    needs = (find_method(entry.method).needs for entry in scenario.methods)
    return ("targets_deg", "sensing") in needs


METRICS = (
    Metric(
        name="covariance_error",
        label="Covariance error",
        better="lower",
        of_design=partial(_at_each_snr, _covariance_error),
        is_computed=attrgetter("sensing"),
        needs="sensing",
        scale="non_negative",
    ),
    Metric(
        name="pattern_error",
        label="Beam pattern error",
        better="lower",
        of_design=partial(_at_each_snr, _pattern_error),
        is_computed=attrgetter("sensing"),
        is_drawn=never,
        needs="sensing",
        scale="log",
    ),
    Metric(
        name="target_gain",
        label="Gain on the weakest target",
        of_design=partial(_at_each_snr, _weakest_gain, exponent=1),
        is_computed=_has_targets,
        needs="sensing.targets_deg",
        scale="decibel",
        column="target_gain_db",
    ),
    Metric(
        name="angle_crb",
        label="Largest Cramér–Rao bound on an angle",
        unit="deg²",
        better="lower",
        of_design=partial(_at_each_snr, _largest_bound, exponent=-1),
        is_computed=_has_targets,
        is_drawn=_minimises_bound,
        needs="sensing.targets_deg",
        scale="log",
    ),
)
