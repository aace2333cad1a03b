"""A scenario's channels, as the methods see them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._checks import whole_number
from .._doubts import Warner
from .._errors import InputError
from .._linalg.threads import one_blas_thread
from .._types import ComplexArray
from ..channels.normalization import dataset_gain, normalize_in_place
from ..channels.source import Realization, mean_gain
from ..precoding.problem import Beams, SharedSvd, beams_of_users, grid_beams
from ..scenario.keys import Scenario
from ..scenario.sections.codebook import Codebook
from .knowledge import estimate_of
from .opening import ScenarioSource, load_plan


class DrawnChannel:
    """One realization, scaled as the scenario asks, with the beams that go with it."""

    def __init__(self, scenario: Scenario, index: int, gain_of_dataset: float) -> None:
        source, setup = scenario.channel, scenario.setup
        if scenario.users is None:
            drawn = source.draw(setup, scenario.seed, index)
            self.h, self.beams = drawn.h, _beams(scenario, drawn)
        else:
            users = source.draw_users(setup, scenario.seed, index)
            tx, rx = zip(*(_beams(scenario, user) for user in users), strict=True)
            self.h, self.beams = (
                np.array([u.h for u in users]),
                (beams_of_users(tx), beams_of_users(rx)),
            )
        self.index, self.gain = index, mean_gain(self.h)
        if not math.isfinite(self.gain):
            raise InputError(f"realization {index} of the channel has the mean gain {self.gain}")
        normalize_in_place(self.h, scenario.normalize, self.gain, gain_of_dataset)
        self._settings: Any = None
        self._known: dict[float, SharedSvd] = {}

    def beams_for(self, scenario: Scenario, codebook: Codebook | None) -> tuple[Beams, Beams]:
        """Return the beams that a method may know: with training, never the true ones."""
        tx, rx = self.beams
        if codebook is None and scenario.training is None:
            return tx, rx

        def chosen(true: Beams, side: str) -> Beams:
            book = codebook.end(side) if codebook else None
            if book is None and scenario.training is None:
                return true
            beams = book.beams(true.array, side, convention) if book else grid_beams(true.array)
            return beams_of_users([beams] * scenario.users) if scenario.users else beams

        convention = scenario.channel.tx_convention
        return chosen(tx, "tx"), chosen(rx, "rx")

    def known(self, scenario: Scenario, snr_db: float = 0.0) -> SharedSvd:
        """Return what the designs at this SNR are made from: the channel, or an estimate."""
        training = scenario.training
        hardware = training and (
            scenario.tx,
            scenario.rx,
            scenario.rf_chains,
            scenario.phase_bits,
            scenario.connectivity,
        )
        if (settings := (scenario.csi, scenario.streams, hardware)) != self._settings:
            self._settings, self._known = settings, {}
        level = snr_db if scenario.estimates_at_each_snr else scenario.pilot_snr_db or 0.0
        if level not in self._known:
            h = self.h if scenario.csi is None else estimate_of(self.h, scenario, self.index, level)
            self._known[level] = SharedSvd(h, scenario.streams)
        return self._known[level]

    def rank(self, scenario: Scenario) -> int:
        """Return how many of the scenario's streams the true channel can carry."""
        if scenario.csi is None:
            return self.known(scenario).rank
        strongest = SharedSvd(self.h, scenario.streams).energies.argmax()
        return SharedSvd(self.h[..., [strongest], :, :], scenario.streams).rank


def _once(build: Callable[[], ComplexArray]) -> Callable[[], ComplexArray]:
    """Like ``functools.cache``, which takes longer to set up than a small channel's beams."""
    kept: list[ComplexArray] = []

    def atoms() -> ComplexArray:
        if not kept:
            kept.append(build())
        return kept[0]

    return atoms


def _beams(scenario: Scenario, drawn: Realization) -> tuple[Beams, Beams]:
    tx, rx = (
        grid_beams(end.geometry)
        if rays is None
        else Beams("steering vectors", _once(rays), end.geometry)
        for end, rays in ((scenario.tx, drawn.tx_atoms), (scenario.rx, drawn.rx_atoms))
    )
    return tx, rx


def gain_to_normalize_by(scenario: Scenario, warner: Warner) -> float:
    if scenario.normalize != "dataset":
        return 1.0
    with one_blas_thread:  # the last bits of a sum must not depend on the machine's cores
        return dataset_gain(scenario.channel, scenario.setup, scenario.seed, warner)


def draw_channels(
    scenario: ScenarioSource, *, overrides: Mapping[str, Any] | None = None, start: int = 0
) -> ComplexArray:
    """Return the channels (N, K, Nr, Nt) that `run_scenario` would use, after normalisation.

    With ``users`` they are (N, U, K, Nr, Nt).

    Parameters
    ----------
    scenario, overrides : as in `run_scenario`; a swept key that changes the channel must be set
    start : the first realization; the last is given by ``realizations``
    """
    plan = load_plan(scenario, overrides)
    if len(plan.channel_groups) > 1:
        keys = ", ".join(axis.key for axis in plan.axes)
        raise InputError(f"the channel changes along the sweep; set {keys} in overrides")
    plan.probe()
    point, count = plan.points[0], plan.counts[0]
    gain = gain_to_normalize_by(point, plan.warner)
    indices = range(whole_number("start", start, least=0, most=count - 1), count)
    with one_blas_thread:
        return np.array([DrawnChannel(point, index, gain).h for index in indices])
