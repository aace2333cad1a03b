"""One method on one realization over time: a loop around the usual design and scoring."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from .._types import Array, RealArray
from ..precoding.configured_method import ConfiguredMethod
from ..precoding.known_channel import KnownChannel
from ..precoding.results import Link
from ..precoding.scheduling import ANY_USERS, SCHEDULERS
from ..precoding.stages import Stages
from ..scenario.keys import Scenario
from ..scenario.memory import slots_in_block
from .drawing import DrawnChannel
from .feedback import Feedback
from .scoring import (
    Job,
    Scores,
    TimedDesign,
    designs_at_each_snr,
    diagnostics,
    metric_columns,
    snrs_of_designs,
)


def score_over_time(
    job: Job, scenario: Scenario, channels: Sequence[DrawnChannel], snr_db: RealArray
) -> Iterator[Scores]:
    """`score` with mobility, for one realization. Each metric is its mean over the slots."""
    (channel,) = channels
    if not (scenario.estimates_at_each_snr or SCHEDULERS[job.scheduler]):
        try:
            yield _Slots(job, scenario, channel, snr_db).scores()
        except Exception:
            # Each SNR is tried alone below, so that a failure costs only its own.
            if len(snr_db) == 1 or not designs_at_each_snr(job, scenario):
                raise
        else:
            return
    for own in np.split(snr_db, len(snr_db)):
        yield _Slots(job, scenario, channel, own).scores()


class _Slots:
    """A list of designs has one for each SNR that is designed for."""

    def __init__(self, job: Job, scenario: Scenario, channel: DrawnChannel, snr_db: RealArray):
        assert job.timing is not None
        self._job = job
        self._scenario = scenario
        self._timing = job.timing
        self._scheduler = SCHEDULERS[job.scheduler]
        # A scheduler needs each slot's rates before the next design.
        self._block = 1 if self._scheduler else slots_in_block(channel.h.shape[-3])
        self._feedback = Feedback(channel, scenario, job.timing, snr_db[0], self._block)
        self._beams = channel.beams_for(scenario, job.codebook)
        self._designed_for, self._scored_at = snrs_of_designs(job, snr_db)
        self._received = np.zeros(scenario.users or 1)
        self._seconds = np.zeros(len(self._designed_for))
        self._of_analog_designs = _Means()
        self._dictionary = ""

    def scores(self) -> Scores:
        means = _Means()
        by_slot: dict[str, list[Array]] = {m.name: [] for m in self._job.metrics if m.per_slot}
        slots = self._designs_in_use()
        while block := list(islice(slots, self._block)):
            columns = self._columns(block)
            if self._scheduler:
                self._received += columns["user_rate"].sum(axis=(0, 1))
            for name, kept in by_slot.items():
                kept.append(columns.pop(name))
            means.add(columns)
        of_designs = self._of_analog_designs.values()
        of_designs["converged"] = of_designs["converged"] == 1
        of_designs["design_time"] = self._seconds[:, None]
        counts = list(map(len, self._scored_at))
        columns = means.values() | {k: v.repeat(counts, axis=0) for k, v in of_designs.items()}
        columns |= {name: np.hstack(kept)[:, None] for name, kept in by_slot.items()}
        return Scores(columns, self._dictionary)

    def _columns(self, block: list[tuple[int, list[TimedDesign]]]) -> dict[str, Array]:
        """Return the metrics (n_snr, slots, ...) of each slot's designs on its true channel."""
        channels = [self._feedback.true(slot) for slot, _ in block]
        parts: list[dict[str, Array]] = []
        for designs in zip(*(own for _, own in block), strict=True):
            marked = [
                design._replace(is_outdated=not self._feedback.is_true(design.csi, channel))
                for design, channel in zip(designs, channels, strict=True)
            ]
            for used in self._as_metrics_see(marked, channels):
                parts += metric_columns(self._job, self._scenario, used, channels)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _as_metrics_see(
        self, designs: list[TimedDesign], channels: list[DrawnChannel]
    ) -> Iterator[list[TimedDesign]]:
        """Rates need no digital combiner, but a user's metric may read it, so it is made anew."""
        if not any(entry.plugin.code for entry in self._scenario.metrics):
            yield designs
            return

        def equalised(design: TimedDesign, channel: DrawnChannel, snr_db: float) -> TimedDesign:
            link = design.link
            if design.is_outdated:
                true = KnownChannel(
                    channel.h,
                    self._scenario.user_streams or self._scenario.n_streams,
                    noise=channel.noise,
                )
                link = self._job.configured.equalised(link, true, self._beams, snr_db)
            return design._replace(link=link, snr_db=np.array([snr_db]))

        for snr_db in designs[0].snr_db:
            yield [equalised(*pair, snr_db) for pair in zip(designs, channels, strict=True)]

    def _designs_in_use(self) -> Iterator[tuple[int, list[TimedDesign]]]:
        for first, designs in self._updates():
            last = min(first + self._timing.digital_period, self._scenario.n_slots)
            yield from ((slot, designs) for slot in range(first, last))

    def _updates(self) -> Iterator[tuple[int, list[TimedDesign]]]:
        """Yield each slot that gets new digital stages, with its designs."""
        configured = self._job.configured
        n_slots = self._scenario.n_slots
        step = self._timing.digital_period
        is_static = self._feedback.is_static and not self._scheduler
        period = n_slots if is_static else self._timing.analog_period
        for first in range(0, n_slots, period):
            updates = range(first, min(first + period, n_slots), step)
            uses_history = configured.method.hybrid and self._timing.history > 1
            known = self._feedback.history(first) if uses_history else self._feedback.known(first)
            designs = self._whole_designs(first, known)
            if is_static:
                yield from ((slot, designs) for slot in updates)
                continue
            if known.n_slots == 1:
                yield first, designs
                updates = updates[1:]
            if not updates:
                continue
            helds = [configured.held_stages(each.link, known, self._beams) for each in designs]
            size = self._block if configured.behind_analog.separates_slots else 1
            for start in range(0, len(updates), size):
                yield from self._digital_designs(updates[start : start + size], helds)

    def _whole_designs(self, slot: int, known: KnownChannel) -> list[TimedDesign]:
        configured = self._job.configured
        # Only the digital stages behind a held design may depend on the SNR.
        snr_db = self._designed_for if configured.depends_on_snr else [0.0]
        timed_links = list(self._designs(configured, slot, known, snr_db))
        timed_links *= len(self._designed_for) // len(snr_db)
        designs = [
            TimedDesign(link, seconds, known, served, self._feedback.data_share(slot))
            for (link, seconds), served in zip(timed_links, self._scored_at, strict=True)
        ]
        self._seconds += [design.seconds for design in designs]
        self._of_analog_designs.add({k: np.c_[v] for k, v in diagnostics(designs).items()})
        self._dictionary = max(self._dictionary, designs[0].link.dictionary)
        return designs

    def _digital_designs(
        self, slots: range, helds: list[Stages]
    ) -> Iterator[tuple[int, list[TimedDesign]]]:
        """Design for all these slots at once, as if they were the subcarriers of one band."""
        knowns, shares = zip(
            *((self._feedback.known(slot), self._feedback.data_share(slot)) for slot in slots),
            strict=True,
        )
        stacked = KnownChannel.stacked(knowns)
        configured = self._job.configured.behind_analog
        links = []
        for place, (held, snr_db) in enumerate(zip(helds, self._designed_for, strict=True)):
            link, seconds = next(
                self._designs(configured, slots[0], stacked.but(held=held), [snr_db])
            )
            self._seconds[place] += seconds
            links.append(link)
        for place, slot in enumerate(slots):
            own = links if len(slots) == 1 else [_on_subcarrier(link, place) for link in links]
            pairs = zip(own, self._scored_at, strict=True)
            yield (
                slot,
                [TimedDesign(link, 0, knowns[place], at, shares[place]) for link, at in pairs],
            )

    def _designs(
        self, configured: ConfiguredMethod, slot: int, known: KnownChannel, snr_db: list[float]
    ) -> Iterator[tuple[Link, float]]:
        turn = ANY_USERS
        if self._scheduler and configured.most_served:
            number = slot // self._timing.digital_period
            turn = self._scheduler(number, self._received, configured.most_served)
        for link, seconds in configured.designs(known, self._beams, snr_db, turn):
            # A user's method may return the same arrays each time.
            yield link if configured.method.is_built_in else deepcopy(link), seconds


def _on_subcarrier(link: Link, k: int) -> Link:
    precoder, combiner = (
        replace(end, digital=end.digital[..., k : k + 1, :, :])
        for end in (link.precoder, link.combiner)
    )
    return Link(precoder, combiner)


class _Means:
    """Running means over the second axis of each column, without the values that are NaN."""

    def __init__(self) -> None:
        self._sums: dict[str, Any] = {}
        self._counts: dict[str, Any] = {}

    def add(self, columns: dict[str, Array]) -> None:
        for name, values in columns.items():
            total = np.nansum(values, axis=1, keepdims=True)
            count = np.sum(~np.isnan(values), axis=1, keepdims=True)
            self._sums[name] = self._sums.get(name, 0) + total
            self._counts[name] = self._counts.get(name, 0) + count

    def values(self) -> dict[str, Array]:
        with np.errstate(invalid="ignore"):
            return {name: total / self._counts[name] for name, total in self._sums.items()}
