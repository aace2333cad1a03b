"""The slower checks of a scenario, which try its pilots and its codebooks before any work."""

from collections.abc import Iterator

import numpy as np

from .._errors import InputError
from .._input_warnings import InputWarning
from ..channels.codebooks import COMPARED_CHANNELS, few_subcarriers
from ..estimation.estimate import estimated
from ..estimation.pilots import sound
from .keys import Scenario

_PILOT_MARGIN_DB = 30
_MOST_TRIED_ENTRIES = 1024
_TRIED_REALIZATIONS = 6


def pilot_warnings(scenario: Scenario) -> Iterator[InputWarning]:
    training = scenario.training
    if not (training and scenario.link_budget) or training.snr_db is None:
        return
    if training.snr_db < scenario.snr_values.min() - _PILOT_MARGIN_DB:
        yield InputWarning(
            "pilot_snr",
            f"csi.training.snr_db is {training.snr_db:g} dB, which counts before the channel's own "
            f"path loss. The link budget gives the data at least {scenario.snr_values.min():.0f} "
            "dB there, so the pilots are far weaker; give csi.training.tx_power_dbm instead",
        )


def codebook_warnings(points: list[Scenario], n_realizations: int) -> Iterator[InputWarning]:
    """Try each codebook of points that share their channels on the first of those."""
    first = points[0]
    owners = [owner for point in points for owner in (*point.methods, point.training)]
    books = dict.fromkeys(owner.codebook for owner in owners if owner and owner.codebook)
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
                yield from own.input_warnings(
                    antennas.geometry, side, source.tx_convention, channels
                )


def require_independent_frames(scenario: Scenario, n_realizations: int) -> None:
    """Refuse least squares if random few-bit frames repeat so often that it mostly fails."""
    training = scenario.training
    n_entries = scenario.tx.n_antennas * scenario.rx.n_antennas
    if training is None or not training.method.measures_every_entry or scenario.phase_bits is None:
        return
    if n_entries > _MOST_TRIED_ENTRIES:  # so many random phases do not repeat
        return
    tx, rx = scenario.pilot_hardware()
    h = np.ones((1, rx.n_antennas, tx.n_antennas), complex)
    arrays = scenario.tx.geometry, scenario.rx.geometry

    def suffices(n_frames: int, index: int) -> bool:
        frames = sound(h, tx, rx, n_frames, scenario.seed, index)
        try:
            estimated(frames.noise, frames.f, frames.w, 1, *arrays, training.estimator)
        except InputError:
            return False
        return True

    tried = range(min(n_realizations, _TRIED_REALIZATIONS))
    if 2 * sum(suffices(training.frames, index) for index in tried) < len(tried):
        counts = (int(training.frames * factor) + 1 for factor in (1.25, 1.5, 2, 3, 5))
        enough = next((n for n in counts if all(suffices(n, index) for index in tried)), None)
        raise InputError(
            f"with {scenario.phase_bits}-bit phases, {training.frames} random frames repeat too "
            f"often for least_squares; send {f'about {enough}' if enough else 'many more'}, or "
            "use a sparse estimator such as gridless"
        )
