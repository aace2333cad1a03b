"""What the transmitter knows of a moving user's channel in each slot: late, noisy or predicted."""

import numpy as np

from .._linalg.basics import read_only
from ..precoding.known_channel import KnownChannel
from ..scenario.keys import Scenario
from ..scenario.sections.mobility import Timing
from .drawing import ChannelSequence, DrawnChannel


class Feedback:
    def __init__(
        self, channel: DrawnChannel, scenario: Scenario, timing: Timing, snr_db: float, block: int
    ) -> None:
        """``snr_db`` is that of the link, and ``block`` slots are designed before they are used."""
        assert scenario.mobility is not None
        source = scenario.channel
        self._scenario = scenario
        self._timing = timing
        self._snr_db = snr_db
        self._index = channel.index
        n_kept = timing.n_known + min(timing.csi_delay, timing.n_known) + 2 * block
        self._sequence = ChannelSequence(channel, scenario, n_kept)
        self._earliest = source.slots.start if source.slots else -np.inf
        moves = source.has_own_motion or scenario.mobility.top_speed_mps
        self.is_static = not (moves or scenario.csi)  # all slots and all knowledge are alike

    def true(self, slot: int) -> DrawnChannel:
        return self._sequence[0 if self.is_static else slot]

    def is_true(self, known: KnownChannel, channel: DrawnChannel) -> bool:
        return known.slot == channel.slot and not self._scenario.csi

    def known(self, slot: int) -> KnownChannel:
        """Return what this slot's digital stages are made from: the latest, or a prediction."""
        timing = self._timing
        past = self._past(slot, timing.n_predicted_from)
        steps = timing.steps + slot - timing.csi_delay - past[-1].slot
        latest = self._csi(past[-1])
        if timing.predictor is None or len(past) == 1 or steps < 1:
            return latest
        stack = read_only(np.array([self._csi(own).h for own in past]))
        h = timing.predictor.plugin.predict(stack, steps, timing.predictor.options, self._index)
        return latest.but(h=h)

    def history(self, slot: int) -> KnownChannel:
        """Return the past channels from which this slot's analog stages are made."""
        past = self._past(slot, self._timing.history, self._timing.history_spacing)
        return KnownChannel.stacked([*map(self._csi, past)])

    def data_share(self, slot: int) -> float:
        """Return the share of the time that the pilots leave, after `known` or `history`."""
        (latest,) = self._past(slot, 1)
        return latest.data_share(self._scenario, self._snr_db, self._timing)

    def _past(self, slot: int, count: int, spacing: int = 1) -> list[DrawnChannel]:
        """Return the last slots that have been fed back, the oldest first."""
        if self.is_static:
            return [self.true(0)]
        last = max(slot - self._timing.csi_delay, self._earliest)
        if count == 1:
            return [self._sequence[int(last)]]
        reach = int(min((count - 1) * spacing, last - self._earliest))  # a file's past is short
        ages = np.unique(np.linspace(0, reach, count).round())[::-1]
        return [self._sequence[int(last - age)] for age in ages]

    def _csi(self, channel: DrawnChannel) -> KnownChannel:
        known = channel.csi(self._scenario, self._snr_db)
        known.slot = channel.slot
        return known
