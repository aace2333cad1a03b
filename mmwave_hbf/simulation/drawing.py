"""A scenario's channels, as the methods see them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._checks import whole_number
from .._errors import InputError
from .._input_warnings import WarningReporter
from .._linalg.threads import one_blas_thread
from .._types import ComplexArray
from ..channels.normalization import dataset_gain, normalize_in_place
from ..channels.source import Realization, mean_gain, sum_of_paths
from ..precoding.beams import Beams, beams_of_users, grid_beams
from ..precoding.known_channel import KnownChannel
from ..scenario.keys import Scenario
from ..scenario.sections.codebook import Codebook
from ..scenario.sections.interference import Interference
from ..scenario.sections.user_gains import user_amplitudes
from .csi import Estimate, estimate_of
from .loading import ScenarioSource, load_plan


class DrawnChannel:
    """One realization, scaled as the scenario asks, with the beams that go with it."""

    def __init__(self, scenario: Scenario, index: int, gain_of_dataset: float) -> None:
        source = scenario.channel
        setup = scenario.setup
        self._taps = None
        if scenario.users is None:
            drawn = source.draw(setup, scenario.seed, index)
            self.h = drawn.h
            self._taps = drawn.taps
            self.beams = _beams(scenario, drawn)
        else:
            users = source.draw_users(setup, scenario.seed, index)
            tx, rx = zip(*(_beams(scenario, user) for user in users), strict=True)
            self.h = np.array([u.h for u in users])
            self.beams = (beams_of_users(tx), beams_of_users(rx))
        self.index = index
        self.gain = mean_gain(self.h)
        if not math.isfinite(self.gain):
            raise InputError(f"realization {index} of the channel has the mean gain {self.gain}")
        self.scale = normalize_in_place(self.h, scenario.normalize, self.gain, gain_of_dataset)
        if scenario.user_gains_db is not None:
            amplitudes = user_amplitudes(scenario.user_gains_db, len(self.h), scenario.seed, index)
            self.h *= amplitudes
            self.scale = self.scale * amplitudes
        self._interference: Interference | None = None
        self._noise: ComplexArray | None = None  # its covariance
        self._estimate_settings: Any = None
        self._estimates: dict[float, Estimate] = {}  # by the SNR of the pilots
        self._svds: dict[tuple[float, int], KnownChannel] = {}  # by that SNR and the streams
        self._ranks: dict[int, int] = {}  # by the streams

    def between(self, rows: ComplexArray, columns: ComplexArray) -> ComplexArray:
        """Return rows·H[k]·columns for one link, from the channel's few taps if it has them.

        rows (n, Nr), columns (Nt, m) -> (K, n, m)
        """
        if self._taps is None:
            return rows @ self.h @ columns
        return sum_of_paths(self.scale * self._taps.weights, rows @ self._taps.taps @ columns)

    def beams_for(self, scenario: Scenario, codebook: Codebook | None) -> tuple[Beams, Beams]:
        """Return the beams that a method may know: with a real estimate, never the true ones."""
        tx, rx = self.beams
        knows_paths = scenario.csi is None or scenario.csi.nmse_db is not None
        if codebook is None and knows_paths:
            return tx, rx

        def chosen(true: Beams, side: str) -> Beams:
            book = codebook.end(side) if codebook else None
            if book is None and knows_paths:
                return true
            beams = book.beams(true.array, side, convention) if book else grid_beams(true.array)
            return beams_of_users([beams] * scenario.users) if scenario.users else beams

        convention = scenario.channel.tx_convention
        return chosen(tx, "tx"), chosen(rx, "rx")

    def csi(self, scenario: Scenario, snr_db: float = 0.0) -> KnownChannel:
        """Return what the designs at this SNR are made from: the channel, or an estimate."""
        if (settings := scenario.estimate_settings) != self._estimate_settings:
            self._estimate_settings = settings
            self._estimates = {}
            self._svds = {}
        if (others := scenario.interference) != self._interference:
            self._interference = others
            origin = scenario.channel, scenario.setup, scenario.seed, self.index
            self._noise = others.covariance(*origin) if others else None
            self._svds = {}
        pilot_snr_db = _pilot_snr_db(scenario, snr_db)
        if (key := (pilot_snr_db, scenario.streams)) not in self._svds:
            if scenario.csi and pilot_snr_db not in self._estimates:
                estimate = estimate_of(self.h, scenario, self.index, pilot_snr_db, self.scale)
                self._estimates[pilot_snr_db] = estimate
            h, frames = self._estimates.get(pilot_snr_db, (self.h, None))
            # A sweep passes on from one number of streams to the next.
            self._svds = {k: svd for k, svd in self._svds.items() if k[1] == scenario.streams}
            pilots = frames.measurements if frames else None
            self._svds[key] = KnownChannel(h, scenario.streams, pilots, noise=self._noise)
        return self._svds[key]

    def data_share(self, scenario: Scenario, snr_db: float) -> float:
        """Return the share of the time that is left by the pilots of the last `csi` at this SNR."""
        frames = self._estimates[_pilot_snr_db(scenario, snr_db)].frames
        assert scenario.training is not None
        assert frames is not None
        if scenario.topology == "uplink":  # the users take turns
            return scenario.training.data_share(len(self.h) * scenario.training.frames)
        return scenario.training.data_share(frames.n_transmissions)

    def rank(self, scenario: Scenario) -> int:
        """Return how many of the scenario's streams the true channel can carry."""
        if scenario.csi is None:
            return self.csi(scenario).rank
        if scenario.streams not in self._ranks:
            strongest = KnownChannel(self.h, scenario.streams).energies.argmax()
            one_subcarrier = self.h[..., [strongest], :, :]
            self._ranks[scenario.streams] = KnownChannel(one_subcarrier, scenario.streams).rank
        return self._ranks[scenario.streams]


def _pilot_snr_db(scenario: Scenario, snr_db: float) -> float:
    return snr_db if scenario.estimates_at_each_snr else scenario.pilot_snr_db or 0.0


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


def gain_to_normalize_by(scenario: Scenario, reporter: WarningReporter) -> float:
    if scenario.normalize != "dataset":
        return 1.0
    with one_blas_thread:  # the last bits of a sum must not depend on the machine's cores
        return dataset_gain(scenario.channel, scenario.setup, scenario.seed, reporter)


def draw_channels(
    scenario: ScenarioSource, *, overrides: Mapping[str, Any] | None = None, start: int = 0
) -> ComplexArray:
    """Return the very channels that `run_scenario` would use, after their normalisation.

    Parameters
    ----------
    scenario : str, path or mapping
        A YAML file, a mapping with the same keys, or the results.nc of an earlier run.
    overrides : mapping, optional
        Values by dotted key, such as ``{"tx.rf_chains": 6}``. A swept key that changes the channel
        must be set here.
    start : int
        The first realization. The scenario's ``realizations`` gives the last.

    Returns
    -------
    numpy.ndarray
        (N, K, Nr, Nt), or with ``users`` in the scenario (N, U, K, Nr, Nt).

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> scenario = {
    ...     "streams": 2,
    ...     "tx": {"array": [4, 4], "rf_chains": 3},
    ...     "rx": {"array": 4},
    ...     "snr_db": [-10, 0],
    ...     "realizations": 5,
    ... }
    >>> hbf.draw_channels(scenario).shape
    (5, 1, 4, 16)
    """
    plan = load_plan(scenario, overrides)
    if len(plan.channel_groups) > 1:
        keys = ", ".join(axis.key for axis in plan.axes)
        raise InputError(f"the channel changes along the sweep; set {keys} in overrides")
    plan.preflight()
    point = plan.points[0]
    count = plan.counts[0]
    gain = gain_to_normalize_by(point, plan.reporter)
    indices = range(whole_number("start", start, least=0, most=count - 1), count)
    with one_blas_thread:
        return np.array([DrawnChannel(point, index, gain).h for index in indices])
