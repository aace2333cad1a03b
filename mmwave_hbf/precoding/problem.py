"""What a design method is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from .._linalg.basics import read_only
from .._random import Stream, realization_rng
from .._types import Array, BoolArray, ComplexArray, Power, RealArray, Receiver, Topology
from ..arrays import AntennaArray
from ..estimation.training import Measurements
from ..hardware.end import Hardware, layout_of
from ..hardware.layout import Layout
from ..rates.streams import has_stream
from .beams import Beams, beams_of_one_user
from .known_channel import KnownChannel
from .power.constraint import PowerConstraint, SumPower
from .power.registry import POWER_CONSTRAINTS
from .power.subbands import InSubbands
from .stages import Stages

Cached = TypeVar("Cached")
Part = TypeVar("Part")
AnyProblem = TypeVar("AnyProblem", bound="Problem")


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """What a method is given: one channel, and the limits on its design.

    The simulator builds it, and all its arrays are read-only.

    Attributes
    ----------
    tx, rx : Hardware
        The limits of the two ends.
    snr_db : float
        The SNR to design for. It follows the sweep only if the method is registered with
        ``uses_snr=True``.
    power : {"per_subcarrier", "total", "per_antenna"}
        Whether each subcarrier must have the precoder's power, or only their mean. A registered
        method designs under one of the first two, and is scaled down to the third.
    frequencies_hz : numpy.ndarray or None
        Each subcarrier's frequency, where it is known.
    offsets_hz : numpy.ndarray or None
        Their distances from the frequency at which the analog matrix is stated.
    subbands : numpy.ndarray or None
        With ``subband``, each subcarrier's group. A design that differs within one is averaged.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> def best_beams(problem):
    ...     return hbf.Beamformer(None, problem.f_opt)
    >>> _ = hbf.register_method("best_beams", best_beams, hybrid=False)
    >>> hbf.design(np.eye(4), 2, method="best_beams").precoder.matrix.shape
    (4, 2)
    """

    tx: Hardware
    rx: Hardware
    snr_db: float
    power: Power
    frequencies_hz: RealArray | None = None
    offsets_hz: RealArray | None = None
    subbands: Array | None = None
    _known: KnownChannel
    _beams: tuple[Beams, Beams]
    # Survives from one SNR to the next, for warm starts.
    _cache: dict[Any, Any] = field(default_factory=dict)
    _targets: tuple[RealArray, ComplexArray] | None = None
    _reports: list[tuple[float, str]] = field(default_factory=list)
    _topology: ClassVar[Topology] = "link"

    @property
    def index(self) -> int:
        """The realization, or in `design` the place in the batch, counted from 0."""
        return self._known.index

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers for this realization and slot, the same for every method and SNR."""
        return realization_rng(self._known.seed, self.index, Stream.METHOD)

    @property
    def targets_deg(self) -> RealArray | None:
        """Each sensing target's azimuth and zenith, (targets, 2); None if a scenario has none."""
        return read_only(self._targets[0]) if self._targets else None

    @property
    def target_beams(self) -> ComplexArray | None:
        """The beams at those targets, (Nt, targets), of modulus 1 and in the channel's signs."""
        return read_only(self._targets[1]) if self._targets else None

    def report(self, value: float, objective: str = "Objective") -> None:
        """Record the objective at the start, and after each iteration.

        The design's ``history`` and ``iterations`` follow from these calls.

        Parameters
        ----------
        value : float
            The objective's value.
        objective : str
            Its name in the convergence figure. That of `rate_max` is "Rate (bit/s/Hz)".
        """
        self._reports.append((float(value), str(objective)))

    @property
    def _layouts(self) -> tuple[Layout, Layout]:
        """Those of the transmitter and of the receiver."""
        band = self.frequencies_hz, self.offsets_hz, self.tx_array
        return layout_of(self.tx).on_band(*band), layout_of(self.rx)

    @property
    def _held(self) -> Stages | None:
        """The analog stages, where only the digital ones are to be designed."""
        return self._known.held

    @property
    def _power(self) -> PowerConstraint:
        limit = POWER_CONSTRAINTS[self.power]
        return (
            limit if self.subbands is None else InSubbands(limit, self.subbands, self._has_stream)
        )

    @property
    def _has_stream(self) -> BoolArray:
        """Which of each user's columns carry a stream, (U, Ns); one link is one user."""
        return has_stream(self._known.streams, len(self.h) if self.h.ndim == 4 else 1)

    @property
    def _sum_power(self) -> SumPower:
        return self._power.sum_power

    @property
    def _streams_per_transmitter(self) -> int:
        """The streams that share one transmitter's power."""
        return self.n_streams

    @property
    def h(self) -> ComplexArray:
        """The channel (K, Nr, Nt), or with ``csi`` its estimate; K is 1 for a narrowband one."""
        return self._known.h

    @property
    def noise_covariance(self) -> ComplexArray | None:
        """That of the noise and interference, (K, Nr, Nr) for each receiver; None if it is white.

        A method gets it only if it is registered with ``noise_covariance=True``.
        """
        return self._known.noise

    @property
    def measurements(self) -> Measurements | None:
        """The raw pilots behind the estimate ``h``; None without ``csi.training``."""
        if self._known.measurements is None:
            return None
        return self._known.measurements(None if self.h.ndim == 4 else 0)

    @property
    def n_streams(self) -> int:
        """The number of data streams, Ns."""
        return self._known.n_streams

    @property
    def f_opt(self) -> ComplexArray:
        """The leading right singular vectors, (K, Nt, Ns)."""
        return self._known.triplets().right

    @property
    def w_opt(self) -> ComplexArray:
        """The leading left singular vectors, (K, Nr, Ns)."""
        return self._known.triplets().left

    @property
    def singular_values(self) -> RealArray:
        """The leading singular values, (K, Ns)."""
        return self._known.triplets().singular

    @property
    def tx_array(self) -> AntennaArray:
        """The geometry; a linear array where `design` was told none."""
        return self._beams[0].array

    @property
    def rx_array(self) -> AntennaArray:
        """The receiver's geometry."""
        return self._beams[1].array

    @property
    def tx_dictionary(self) -> ComplexArray:
        """Unit-norm beams (Nt, atoms): the true steering vectors, or else a grid."""
        return read_only(self._beams[0].atoms())

    @property
    def rx_dictionary(self) -> ComplexArray:
        """Unit-norm beams (Nr, atoms)."""
        return read_only(self._beams[1].atoms())


@dataclass(frozen=True, kw_only=True, eq=False)
class MultiUserProblem(Problem):
    """What the downlink and the uplink have in common."""

    @property
    def n_users(self) -> int:
        """The number of users, U."""
        return len(self.h)

    @property
    def user_indices(self) -> Array:
        """The numbers of these users, (U,). With ``select_users`` they are the chosen ones."""
        chosen = self._known.user_indices
        return np.arange(self.n_users) if chosen is None else chosen

    def user(self, index: int) -> Problem:
        """Return the single link of one user, with all of the base station's chains.

        Parameters
        ----------
        index : int
            The user, counted from 0.

        Returns
        -------
        Problem
            Its arrays have no axis U.
        """
        if index not in self._cache:
            tx, rx = (beams_of_one_user(beams, index) for beams in self._beams)
            self._cache[index] = self._known.of_user(index), (tx, rx), {}
        svd, beams, memory = self._cache[index]
        shared = {part.name: getattr(self, part.name) for part in fields(Problem)}
        return Problem(**shared | {"_known": svd, "_beams": beams, "_cache": memory})


@dataclass(frozen=True, kw_only=True, eq=False)
class DownlinkProblem(MultiUserProblem):
    """A `Problem` in which a base station sends to many users.

    Each array gains a first axis U, as in h (U, K, Nr, Nt). ``n_streams`` and ``rx`` are those of
    each user.

    Attributes
    ----------
    tx, rx : Hardware
        The limits of the two ends.
    snr_db : float
        The SNR to design for. It follows the sweep only if the method is registered with
        ``uses_snr=True``.
    power : {"per_subcarrier", "total", "per_antenna"}
        Whether each subcarrier must have the precoder's power, or only their mean. A registered
        method designs under one of the first two, and is scaled down to the third.
    frequencies_hz : numpy.ndarray or None
        Each subcarrier's frequency, where it is known.
    offsets_hz : numpy.ndarray or None
        Their distances from the frequency at which the analog matrix is stated.
    subbands : numpy.ndarray or None
        With ``subband``, each subcarrier's group. A design that differs within one is averaged.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> def own_beams(problem):
    ...     beams = [problem.user(u).f_opt for u in range(problem.n_users)]
    ...     return hbf.Beamformer(None, np.concatenate(beams, axis=-1))
    >>> _ = hbf.register_method("own_beams", own_beams, hybrid=False, downlink=True)
    >>> hbf.design_downlink(np.eye(3), method="own_beams", axes="user tx").precoder.matrix.shape
    (1, 3, 3)
    """

    _topology: ClassVar[Topology] = "downlink"

    @property
    def _streams_per_transmitter(self) -> int:
        return self.n_users * self.n_streams


@dataclass(frozen=True, kw_only=True, eq=False)
class UplinkProblem(MultiUserProblem):
    """A `Problem` in which many users send to a base station, each with its own power.

    Each array gains a first axis U, as in h (U, K, Nr, Nt). ``n_streams``, ``tx`` and ``snr_db``
    are those of each user, and ``rx`` is the base station.

    Attributes
    ----------
    tx, rx : Hardware
        The limits of the two ends.
    snr_db : float
        The SNR to design for. It follows the sweep only if the method is registered with
        ``uses_snr=True``.
    power : {"per_subcarrier", "total", "per_antenna"}
        Whether each subcarrier must have the precoder's power, or only their mean. A registered
        method designs under one of the first two, and is scaled down to the third.
    frequencies_hz : numpy.ndarray or None
        Each subcarrier's frequency, where it is known.
    offsets_hz : numpy.ndarray or None
        Their distances from the frequency at which the analog matrix is stated.
    subbands : numpy.ndarray or None
        With ``subband``, each subcarrier's group. A design that differs within one is averaged.
    receiver : {"mmse", "joint"}
        How the base station will decode, as in `uplink_rates`.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> def selfish(problem):
    ...     return hbf.Beamformer(None, problem.f_opt)
    >>> _ = hbf.register_method("selfish", selfish, hybrid=False, uplink=True)
    >>> hbf.design_uplink(np.eye(3), method="selfish", axes="user rx").precoder.matrix.shape
    (3, 1, 1, 1)
    """

    receiver: Receiver = "mmse"
    _topology: ClassVar[Topology] = "uplink"


def cached(problem: AnyProblem, build: Callable[[AnyProblem], Cached]) -> Cached:
    """Return what ``build`` made of this channel at an earlier SNR, or else build it now."""
    if build not in problem._cache:
        problem._cache[build] = build(problem)
    return problem._cache[build]


def for_closed_forms(problem: AnyProblem) -> AnyProblem:
    """Return the nearest problem under a sum power and in white noise; itself if it is one."""
    if problem._power.has_closed_forms and problem._known.noise is None:
        return problem
    return replace(
        problem,
        power=problem._sum_power.name,
        subbands=None,
        _known=problem._known.in_white_noise,
        _cache=problem._cache.setdefault(for_closed_forms, {}),
    )


def with_ideal_converters(problem: AnyProblem) -> AnyProblem:
    if problem.rx.adc_bits is None:
        return problem
    return replace(problem, rx=replace(problem.rx, adc_bits=None))


def base_first(problem: MultiUserProblem, at_tx: Part, at_rx: Part) -> tuple[Part, Part]:
    """Order two things as (the base station's, the users'). Applied again, it orders them back."""
    return (at_rx, at_tx) if isinstance(problem, UplinkProblem) else (at_tx, at_rx)


def stream_snr(problem: Problem) -> float:
    """Return the linear SNR of one stream, snr/Ns, or in a downlink snr/(U·Ns)."""
    return 10 ** (problem.snr_db / 10) / problem._streams_per_transmitter


def dictionary_source(problem: Problem) -> str:
    tx, rx = (beams.source for beams in problem._beams)
    if problem.tx.n_rf is None:
        return rx
    return tx if tx == rx or problem.rx.n_rf is None else f"tx: {tx}; rx: {rx}"
