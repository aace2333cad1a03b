"""A scenario's channels, as the methods see them."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._checks import whole_number
from .._errors import InputError
from .._input_warnings import WarningReporter
from .._linalg.threads import one_blas_thread
from .._random import slot_seed
from .._types import ComplexArray
from ..channels.motion import Motion
from ..channels.normalization import dataset_gain, normalize_in_place
from ..channels.source import Realization, mean_gain, sum_of_paths
from ..precoding.beams import Beams, beams_of_users, grid_beams
from ..precoding.known_channel import KnownChannel
from ..rates.streams import Streams
from ..scenario.keys import Scenario
from ..scenario.sections.codebook import Codebook
from ..scenario.sections.interference import Interference
from ..scenario.sections.mobility import Timing
from ..scenario.sections.user_gains import user_amplitudes
from .csi import Estimate, estimate_of
from .loading import ScenarioSource, load_plan


class _Pilots(NamedTuple):
    settings: str
    snr_db: float


class DrawnChannel:
    """One realization, scaled as the scenario asks, with the beams that go with it."""

    def __init__(self, scenario: Scenario, index: int, gain_of_dataset: float) -> None:
        source = scenario.channel
        setup = scenario.setup
        self._taps = None
        if scenario.users is None:
            drawn = source.draw(setup, scenario.seed, index)
            users = [drawn]
            self.h = drawn.h.copy() if scenario.mobility else drawn.h  # it is scaled in place
            self._taps = drawn.taps
            self.beams = _beams(scenario, drawn)
        else:
            users = source.draw_users(setup, scenario.seed, index)
            tx, rx = zip(*(_beams(scenario, user) for user in users), strict=True)
            self.h = np.array([u.h for u in users])
            self.beams = (beams_of_users(tx), beams_of_users(rx))
        self.index = index
        self.slot = 0
        self.unscaled = users if scenario.mobility else []
        # A user who is blocked in slot 0 of a file takes the scale of its first slot with a signal.
        measured = self.h
        if source.slots and not all(user.h.any() for user in users):
            signals = [_first_signal(scenario, user) for user in users]
            measured = np.reshape(signals, self.h.shape)
        self.gain = mean_gain(measured)
        if not math.isfinite(self.gain):
            raise InputError(f"realization {index} of the channel has the mean gain {self.gain}")
        self.scale = normalize_in_place(measured, scenario.normalize, self.gain, gain_of_dataset)
        if measured is not self.h:
            self.h *= self.scale
        if scenario.user_gains_db is not None:
            amplitudes = user_amplitudes(scenario.user_gains_db, len(self.h), scenario.seed, index)
            self.h *= amplitudes
            self.scale = self.scale * amplitudes
        if scenario.has_antenna is not None:
            self.h *= scenario.has_antenna
            self.scale = self.scale * scenario.has_antenna
        self._interference: Interference | None = None
        self.noise: ComplexArray | None = None  # its covariance, for the last `csi`
        self._estimates: dict[_Pilots, Estimate] = {}
        self._svds: dict[tuple[_Pilots, Streams], KnownChannel] = {}
        self._ranks: dict[Streams, int] = {}  # by the streams

    def in_slot(
        self, slot: int, h: ComplexArray, noise: ComplexArray | None, scenario: Scenario
    ) -> DrawnChannel:
        """Return the same realization at another time, with estimates of its own."""
        later = copy.copy(self)
        vars(later).update(slot=slot, h=h, noise=noise, _taps=None, _estimates={}, _svds={})
        later._interference = scenario.interference
        return later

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
        if (others := scenario.interference) != self._interference:
            self._interference = others
            self.noise = noise_covariances(scenario, self.index)(0)
            self._svds = {}
        pilots = _pilots(scenario, snr_db)
        streams = scenario.user_streams or scenario.n_streams
        if (key := (pilots, streams)) not in self._svds:
            if scenario.csi and pilots not in self._estimates:
                self._estimates[pilots] = estimate_of(
                    self.h, scenario, self.index, pilots.snr_db, self.scale, slot=self.slot
                )
            h, frames = self._estimates.get(pilots, (self.h, None))
            # A sweep passes on from one number of streams to the next.
            self._svds = {k: svd for k, svd in self._svds.items() if k[1] == streams}
            self._svds[key] = KnownChannel(
                h,
                streams,
                frames.measurements if frames else None,
                noise=self.noise,
                seed=slot_seed(scenario.seed, self.slot),
                index=self.index,
            )
        return self._svds[key]

    def keep_estimates_of(self, scenario: Scenario) -> None:
        """Forget those that neither this point nor any of its methods uses."""
        used = {view.estimate_settings for view in scenario.views}
        self._estimates = {k: own for k, own in self._estimates.items() if k.settings in used}
        self._svds = {k: own for k, own in self._svds.items() if k[0].settings in used}

    def data_share(self, scenario: Scenario, snr_db: float, timing: Timing | None = None) -> float:
        """Return the share of the time that is left by the pilots of the last `csi` at this SNR."""
        if scenario.training is None:
            return 1.0
        frames = self._estimates[_pilots(scenario, snr_db)].frames
        assert frames is not None
        return scenario.data_share(frames.n_transmissions, timing)

    def rank(self, scenario: Scenario) -> int:
        """Return how many of the scenario's streams the true channel can carry."""
        if scenario.csi is None:
            return self.csi(scenario).rank
        if (streams := scenario.user_streams or scenario.n_streams) not in self._ranks:
            strongest = KnownChannel(self.h, streams).energies.argmax()
            one_subcarrier = self.h[..., [strongest], :, :]
            self._ranks[streams] = KnownChannel(one_subcarrier, streams).rank
        return self._ranks[streams]


def noise_covariances(
    scenario: Scenario, index: int, motion: Callable[[int], Motion] | None = None
) -> Callable[[int], ComplexArray | None]:
    """Return that of noise and interference in a slot, or None if the noise is white."""
    if scenario.interference is None:
        return lambda _: None
    origin = scenario.channel, scenario.setup, scenario.seed, index
    at = scenario.interference.covariance(*origin, motion)
    if (exists := scenario.has_antenna) is None or scenario.direction == "uplink":
        return at
    return lambda slot: np.where(exists & exists.mT, at(slot), np.eye(exists.shape[-2]))


def _first_signal(scenario: Scenario, drawn: Realization) -> ComplexArray:
    at = scenario.channel.evolution(drawn, scenario.motion(0, 0))
    return next(filter(np.any, map(at, range(scenario.n_slots))), drawn.h)


class ChannelSequence:
    """One realization over the slots. It keeps the last ``n_kept`` slots that were asked for."""

    def __init__(self, channel: DrawnChannel, scenario: Scenario, n_kept: int = 1) -> None:
        source = scenario.channel
        motion = partial(scenario.motion, channel.index)
        self._channel = channel
        self._scenario = scenario
        self._users = [source.evolution(own, motion(u)) for u, own in enumerate(channel.unscaled)]
        self._noise = noise_covariances(scenario, channel.index, motion)
        self._n_kept = n_kept
        self._kept: dict[int, DrawnChannel] = {}

    def __getitem__(self, slot: int) -> DrawnChannel:
        if (own := self._kept.pop(slot, None)) is None:
            first = self._channel
            h = first.scale * np.reshape([at(slot) for at in self._users], first.h.shape)
            noise = self._noise(slot)
            own = first.in_slot(slot, first.h if slot == 0 else h, noise, self._scenario)
        self._kept[slot] = own
        if len(self._kept) > self._n_kept:
            del self._kept[next(iter(self._kept))]
        return own


def _pilots(scenario: Scenario, snr_db: float) -> _Pilots:
    own = snr_db if scenario.estimates_at_each_snr else scenario.pilot_snr_db or 0.0
    return _Pilots(scenario.estimate_settings, own)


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
        (N, K, Nr, Nt), or with ``users`` in the scenario (N, U, K, Nr, Nt). With ``mobility``, an
        axis of the T slots follows the first.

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
    if len(plan.channel_groups) > 1 or not plan.moves_alike:
        keys = ", ".join(axis.key for axis in plan.axes)
        raise InputError(f"the channel changes along the sweep; set {keys} in overrides")
    plan.preflight()
    point = plan.points[0]
    count = plan.counts[0]
    gain = gain_to_normalize_by(point, plan.reporter)
    indices = range(whole_number("start", start, least=0, most=count - 1), count)
    with one_blas_thread:
        channels = (DrawnChannel(point, index, gain) for index in indices)
        if point.mobility is None:
            return np.array([channel.h for channel in channels])
        sequences = (ChannelSequence(channel, point) for channel in channels)
        return np.array([[own[slot].h for slot in range(point.n_slots)] for own in sequences])
