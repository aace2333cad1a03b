"""Settings that can be run, but look like mistakes beside the scenario's other sections."""

from collections.abc import Iterator

from .._doubts import Doubt
from ..channels.codebooks import COMPARED_CHANNELS, few_subcarriers
from .keys import Scenario

_PILOT_MARGIN_DB = 30


def pilot_doubts(scenario: Scenario) -> Iterator[Doubt]:
    training = scenario.training
    if not (training and scenario.link_budget) or training.snr_db is None:
        return
    if training.snr_db < scenario.levels.min() - _PILOT_MARGIN_DB:
        yield Doubt(
            "pilot_snr",
            f"csi.training.snr_db is {training.snr_db:g} dB, which counts before the channel's own "
            f"path loss. The link budget gives the data at least {scenario.levels.min():.0f} dB "
            "there, so the pilots are far weaker; give csi.training.tx_power_dbm instead",
        )


def codebook_doubts(points: list[Scenario], n_realizations: int) -> Iterator[Doubt]:
    """Try each codebook of points that share their channels on the first of those."""
    first = points[0]
    books = dict.fromkeys(e.codebook for point in points for e in point.methods if e.codebook)
    if "codebook" in first.intended or not any(any(book.files()) for book in books):
        return
    source = first.channel
    count = min(n_realizations, -(-COMPARED_CHANNELS // (first.users or 1)))
    channels = [
        few_subcarriers(user.h)
        for index in range(count)
        for user in source.draw_users(first.setup, first.seed, index)
    ]
    for book in books:
        for side, antennas in (("tx", first.tx), ("rx", first.rx)):
            if own := book.end(side):
                yield from own.doubts(antennas.geometry, side, source.tx_convention, channels)
