"""Running any method under the same limits, checks and clock."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import repeat
from typing import Any

import numpy as np

from .._compilation import working_time
from .._linalg.basics import energy, hermitian
from .._linalg.jacobi import squared_singular_values
from .._types import Array, ComplexArray, Power, RealArray, Receiver, Topology
from ..hardware.end import Hardware, layout_of
from .beams import Beams, beams_of_some_users
from .checks import check_finite, checked_design
from .digital_stage import in_subbands, scaled_down
from .held import held_stages
from .known_channel import KnownChannel
from .method import Method
from .null_directions import on_all_subcarriers, with_spare_power
from .optimize.rate import best_rate_design
from .optimize.utility import Weights, utility_of
from .power.constraint import PER_SUBCARRIER, PowerConstraint
from .power.registry import POWER_CONSTRAINTS
from .power.subbands import InSubbands
from .problem import DownlinkProblem, MultiUserProblem, Problem, UplinkProblem
from .results import Beamformer, Link, with_phases, with_reports
from .scheduling import ANY_USERS, Turn
from .selection import selected_users, with_unserved_users
from .selection_rules import SelectionRule
from .smoothing import smoothed
from .stages import Limits, Stages
from .unequal_users import without_absent_antennas, without_absent_streams
from .user_stages import mmse_combiner

_OF_BEST_STAGES = ("held_analog", "separate_slots")


@dataclass(frozen=True, kw_only=True)
class ConfiguredMethod:
    """A method, its options and the hardware that it designs for."""

    method: Method
    options: dict[str, Any]
    tx: Hardware
    rx: Hardware
    power: Power
    topology: Topology = "link"
    n_users: int = 1
    most_served: int | None = None  # None serves all users, and a number selects among them
    selection: SelectionRule | None = None
    targets: tuple[RealArray, ComplexArray] | None = None  # their angles, and steering vectors
    receiver: Receiver = "mmse"  # only an uplink is designed for its receiver
    frequencies_hz: RealArray | None = None
    subband: int = 1
    user_antennas: tuple[int, ...] | None = None  # where they differ

    @cached_property
    def as_designed(self) -> "ConfiguredMethod":
        """The same without what its designs do not read, so that more points can share them."""
        method = self.method
        is_ours = method.is_built_in and self.selection is None
        reads_bits = not is_ours or method.searches or "noise_covariance" in method.honours
        rx = self.rx if reads_bits or not self.rx.adc_bits else replace(self.rx, adc_bits=None)
        return replace(self, rx=rx, receiver=self.receiver if self.topology == "uplink" else "mmse")

    @cached_property
    def _power(self) -> PowerConstraint:
        return POWER_CONSTRAINTS[self.power]

    @cached_property
    def _designed_power(self) -> Power:
        return self.power if "any_power" in self.method.honours else self._power.sum_power.name

    @property
    def is_scaled_down(self) -> bool:
        return self._designed_power != self.power

    @cached_property
    def depends_on_snr(self) -> bool:
        selects = self.most_served is not None
        # The users' equalisers are then made anew, and weigh interference against the noise.
        is_equalised = self.n_users > 1 and (self.subband > 1 or self.user_antennas is not None)
        return selects or is_equalised or self.method.depends_on_snr(self.options, self.topology)

    @property
    def _fills_water(self) -> bool:
        if self.n_users > 1:
            return self.method.depends_on_snr(self.options, self.topology)
        return self.options.get("waterfilling", False)

    def _band(self, known: KnownChannel) -> tuple[RealArray, RealArray]:
        """Return the frequency of each of the channel's subcarriers, and its offset."""
        assert self.frequencies_hz is not None
        frequencies = np.tile(self.frequencies_hz, known.n_slots)
        return frequencies, frequencies - self.frequencies_hz[len(self.frequencies_hz) // 2]

    @cached_property
    def behind_analog(self) -> "ConfiguredMethod":
        """The method that designs for a channel with `held` stages."""
        method = self.method
        if "held_analog" in method.honours or not method.hybrid:
            return self
        fills_water = method.is_built_in and self.options.get("waterfilling", False)
        function: Any = method.behind_analog or _best_digital_stages
        own = Method(
            method.name,
            *[function] * 3,
            honours=frozenset({"held_analog"} if method.behind_analog else _OF_BEST_STAGES),
            uses_snr=() if method.behind_analog else Method.uses_snr,
            options_using_snr=(("waterfilling", True),),
        )
        options = {} if method.behind_analog else {"waterfilling": fills_water, "weights": None}
        return replace(self, method=own, options=options)

    @cached_property
    def separates_slots(self) -> bool:
        """Whether narrowband slots can stand side by side, with nothing that they share."""
        is_shared = self.options.get("fairness", "none") != "none" or self.rx.adc_bits
        is_simple = self.most_served is None and not self.tx.delays_per_chain and not is_shared
        is_local = self._power is PER_SUBCARRIER
        return "separate_slots" in self.method.honours and is_simple and is_local

    def held_stages(self, link: Link, known: KnownChannel, beams: tuple[Beams, Beams]) -> Stages:
        held = held_stages(link, self._problem(known, beams, 0, {}))
        if self.user_antennas:  # a design has phase shifters on the padding too
            return Limits(layout_of(self.tx), layout_of(self.rx), self._power).nearest(held)
        return held

    def equalised(
        self,
        link: Link,
        known: KnownChannel,
        beams: tuple[Beams, Beams],
        snr_db: float,
        shared: dict[str, Any] | None = None,
    ) -> Link:
        """Return the design with the MMSE digital combiner for this channel."""
        problem = self._problem(known, beams, snr_db, shared or {})
        combiner = mmse_combiner(problem, link.precoder, link.combiner.analog)
        link = replace(link, combiner=replace(combiner, phases=link.combiner.phases))
        if isinstance(known.streams, tuple) and isinstance(problem, MultiUserProblem):
            return without_absent_streams(link, problem)
        return link

    def designs(
        self,
        known: KnownChannel,
        beams: tuple[Beams, Beams],
        snr_db: Sequence[float],
        turn: Turn = ANY_USERS,
    ) -> Iterator[tuple[Link, float]]:
        """Yield a checked design for each SNR, and its seconds, with the SVD's if it used that."""
        if self.most_served is None:
            timed_links = self._for_all_users(known, beams, snr_db)
        else:
            timed_links = (self._for_selected_users(known, beams, snr, turn) for snr in snr_db)
        return ((self._finished(link), seconds) for link, seconds in timed_links)

    def designs_of_block(
        self,
        knowns: Sequence[KnownChannel],
        beams: Sequence[tuple[Beams, Beams]],
        snr_db: Sequence[float],
    ) -> Iterator[Sequence[tuple[Link, float]]]:
        """Yield all channels' `designs` at each SNR. Those made together share their seconds."""
        for_links = self.method.for_links
        is_plain = (own.h.shape[:-2] == (1,) and own.noise is None for own in knowns)
        if for_links is None or not all(is_plain):
            yield from zip(*map(self.designs, knowns, beams, repeat(snr_db)), strict=True)
            return
        of_svds = [known.timed(known.triplets)[1] for known in knowns]
        for snr in snr_db:
            problems = [self._problem(*own, snr, {}) for own in zip(knowns, beams, strict=True)]
            start = working_time()
            links = for_links(problems, **self.options)
            share = (working_time() - start) / len(links)
            check_finite(links)
            yield [
                (self._finished(own), svd + share) for own, svd in zip(links, of_svds, strict=True)
            ]

    def _finished(self, link: Link) -> Link:
        """Scale a design for the wider sum power down to the constraint, and report all phases."""
        precoder = with_phases(link.precoder, self.tx)
        combiner = with_phases(link.combiner, self.rx)
        precoder = scaled_down(precoder, self._power)
        if precoder is link.precoder and combiner is link.combiner:
            return link
        return replace(link, precoder=precoder, combiner=combiner)

    def _for_selected_users(
        self, known: KnownChannel, beams: tuple[Beams, Beams], snr_db: float, turn: Turn
    ) -> tuple[Link, float]:
        """Select the users, and let the method design for them as if there were no others."""
        problem = self._problem(known.in_white_noise, beams, snr_db, {})
        assert isinstance(problem, MultiUserProblem)
        assert self.most_served is not None
        weights = self.options.get("weights") if self.method.is_built_in else None
        if turn.priorities is not None:
            weights = tuple(turn.priorities * np.array(weights or 1))
        most = self.most_served

        def select() -> Array:
            if self.selection:
                return self.selection(problem, most)
            if turn.users is not None:
                return turn.users
            return selected_users(problem, most, utility_of(problem, weights).weights)

        chosen, selecting = problem._known.timed(select)
        own = self
        if weights is not None and self.method.is_built_in and "weights" in self.options:
            kept = tuple(np.take(weights, chosen))
            own = replace(self, options=self.options | {"weights": kept if any(kept) else None})
        tx, rx = (beams_of_some_users(end, chosen) for end in beams)
        link, seconds = next(own._for_all_users(known.of_users(chosen), (tx, rx), [snr_db]))
        return with_unserved_users(link, chosen, problem), selecting + seconds

    def _for_all_users(
        self, known: KnownChannel, beams: tuple[Beams, Beams], snr_db: Sequence[float]
    ) -> Iterator[tuple[Link, float]]:
        # A user's method sees the channel as it is, and a digital one has no analog stage.
        skips_empty = self.method.hybrid or self.method.searches
        if not (skips_empty and self.method.is_built_in and known.active_part):
            yield from self._on_subcarriers(known, known, beams, snr_db)
            return
        active, part = known.active_part
        # Water-filling over the band also gets the power of subcarriers that are truly empty.
        is_useless = known.energies[~active].max() < 1e-12 * known.energies.max()
        is_wanted = self._fills_water and self.method.full_power
        pooled = self._power.sum_power.over_band and is_wanted and is_useless and self.subband == 1
        design_snr_db = [snr - 10 * np.log10(active.mean()) if pooled else snr for snr in snr_db]
        for link, seconds in self._on_subcarriers(known, part, beams, design_snr_db):
            link = with_residuals(link, part)
            offsets_hz = None if link.precoder.delays is None else self._band(known)[1]
            precoder = with_spare_power(
                link.precoder, active, offsets_hz, pooled=pooled, is_full=self.method.full_power
            )
            combiner = on_all_subcarriers(link.combiner, active)
            yield replace(link, precoder=precoder, combiner=combiner), seconds

    def _on_subcarriers(
        self,
        whole: KnownChannel,
        known: KnownChannel,
        beams: tuple[Beams, Beams],
        snr_db: Sequence[float],
    ) -> Iterator[tuple[Link, float]]:
        """Design for the ``whole`` band, or for its `active_part`."""
        shared: dict[str, Any] = {"_cache": {}}
        which = whole.active_part[0] if whole is not known and whole.active_part else ...
        if self.subband > 1 and whole.n_slots == 1 < whole.h.shape[-3]:
            shared["subbands"] = np.arange(whole.h.shape[-3])[which] // self.subband
        if self.frequencies_hz is not None and whole is not known:
            shared["frequencies_hz"], shared["offsets_hz"] = (f[which] for f in self._band(whole))
        knows_noise = "noise_covariance" in self.method.honours
        given = known if knows_noise else known.in_white_noise
        for snr in snr_db:
            problem = self._problem(given, beams, snr, shared)
            answer, seconds = given.timed(partial(self._answer, problem))
            if self.method.for_links and self.topology == "link":
                check_finite([link := answer])
            else:
                link = checked_design(answer, problem, self.method)
            designed = link = with_reports(link, problem._reports)
            if isinstance(power := problem._power, InSubbands):
                link = replace(link, precoder=in_subbands(link.precoder, power))
            if self.user_antennas and isinstance(problem, MultiUserProblem):
                counts = tuple(np.take(self.user_antennas, problem.user_indices))
                link = without_absent_antennas(link, problem, counts)
            if given is not known or link is not designed:  # the equaliser must follow
                link = self.equalised(link, known, beams, snr, shared)
            yield link, seconds

    def _answer(self, problem: Problem) -> Any:
        answer = self._function(problem, **self.options)
        if self.method.is_built_in and not self.method.has_codebook:
            answer = smoothed(answer, problem)
        if isinstance(problem._known.streams, tuple) and isinstance(problem, MultiUserProblem):
            answer = without_absent_streams(answer, problem)
        return answer

    @cached_property
    def _function(self) -> Callable[..., Any]:
        return self.method.functions[self.topology]

    def _problem(
        self, known: KnownChannel, beams: tuple[Beams, Beams], snr_db: float, shared: dict[str, Any]
    ) -> Problem:
        if self.frequencies_hz is not None and "frequencies_hz" not in shared:
            shared = shared | dict(
                zip(("frequencies_hz", "offsets_hz"), self._band(known), strict=True)
            )
        given = {
            "tx": self.tx,
            "rx": self.rx,
            "power": self._designed_power,
            "snr_db": float(snr_db),
            "_targets": self.targets,
            **shared,
        }
        if self.topology == "uplink":
            return UplinkProblem(_known=known, _beams=beams, receiver=self.receiver, **given)
        kind = Problem if self.topology == "link" else DownlinkProblem
        return kind(_known=known, _beams=beams, **given)


def _best_digital_stages(problem: Problem, *, waterfilling: bool, weights: Weights) -> Link:
    return best_rate_design(problem, utility_of(problem, weights), waterfilling=waterfilling)


def with_residuals(link: Link, known: KnownChannel, *, precoder_only: bool = False) -> Link:
    """Fill in each end's residual. Many users have no one optimum, so theirs is NaN."""
    if known.h.ndim == 4:
        precoder, combiner = (replace(e, residual=np.nan) for e in (link.precoder, link.combiner))
        return replace(link, precoder=precoder, combiner=combiner)
    if link.precoder.residual is not None and (precoder_only or link.combiner.residual is not None):
        return link
    left, _, right = known.triplets()
    combiner = link.combiner if precoder_only else _with_residual(link.combiner, left)
    return replace(link, precoder=_with_residual(link.precoder, right), combiner=combiner)


def _with_residual(beamformer: Beamformer, optimum: ComplexArray) -> Beamformer:
    """Fill in the distance from the optimum, for a method that did not aim at that.

    Rotating the streams changes no rate, so the distance is taken after the best rotation.

    residual = min over unitary R of ‖F_opt·R − F‖²/‖F_opt‖²; optimum (K, antennas, Ns)
    """
    if beamformer.residual is not None:
        return beamformer
    overlap = np.sqrt(squared_singular_values(hermitian(optimum) @ beamformer.matrix)).sum()
    total = energy(optimum.mT).sum()  # the SVD's vectors are stored column by column
    error = total + energy(beamformer.matrix).sum() - 2 * overlap
    return replace(beamformer, residual=max(error, 0) / total)
