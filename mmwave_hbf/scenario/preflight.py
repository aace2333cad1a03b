"""The slower checks of a scenario, which try its pilots and its codebooks before any work."""

from collections.abc import Iterator

import numpy as np

from .._errors import InputError
from .._input_warnings import InputWarning
from .._types import ComplexArray, RealArray
from ..arrays import AntennaArray
from ..channels.codebooks import COMPARED_CHANNELS, conjugation_warning, few_subcarriers
from ..channels.frame import Frame
from ..channels.function import FunctionChannel
from ..estimation.estimate import estimated
from ..estimation.pilots import sound
from ..precoding.registry import find_method
from .keys import Scenario

_PILOT_MARGIN_DB = 30
_LEAST_LIKENESS = 0.8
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
    channels = _first_channels(first, n_realizations)
    file = source if isinstance(source, Frame) else None
    for book in books:
        for side, antennas in (("tx", first.tx), ("rx", first.rx)):
            if own := book.end(side):
                yield from own.input_warnings(
                    antennas.geometry, side, source.tx_convention, channels, file
                )


def sensing_warnings(points: list[Scenario], n_realizations: int) -> Iterator[InputWarning]:
    """Check the targets of points that share their channels."""
    first = points[0]
    source = first.channel
    for section in dict.fromkeys(point.sensing for point in points if point.sensing):
        if section.targets_deg is None:
            continue
        yield from section.input_warnings(first.setup, source)
        if isinstance(source, Frame) and source.conjugate and source.convention != "standard":
            beams = section.targets(first.setup, source).beams()
            channels = _first_channels(first, n_realizations)
            yield from conjugation_warning("beams at the targets", beams, "tx", channels, source)


def geometry_warnings(points: list[Scenario]) -> Iterator[InputWarning]:
    """Warn if a plug-in's steering vectors are not those of the array that a grid is made for."""
    first = points[0]
    users = [name for point in points for name in _users_of_the_geometry(point)]
    if not (users and isinstance(first.channel, FunctionChannel)):
        return
    drawn = first.channel.draw(first.setup, first.seed, 0)
    for side, atoms in (("tx", drawn.tx_atoms), ("rx", drawn.rx_atoms)):
        array = getattr(first, side).geometry
        if (
            atoms
            and not array.positions
            and np.median(_likeness_to_plane_waves(atoms(), array)) < _LEAST_LIKENESS
        ):
            yield InputWarning(
                "geometry",
                f"the {side}_vectors of the channel {first.channel.model} are not those of a "
                f"uniform {array.rows}x{array.columns} array, but {users[0]} assumes one. Give "
                "codebooks of your own beams, or use an estimator without a grid: least_squares",
            )


def assuming_uniform_arrays(point: Scenario) -> Iterator[str]:
    training = point.training
    if training and not (training.method.measures_every_entry or training.method.code):
        book = training.codebook
        if not (book and all(book.end(side) for side in ("tx", "rx"))):
            yield f"the estimator {training.estimator}"
    if point.csi and point.csi.denoise:
        yield "csi.denoise"


def _users_of_the_geometry(point: Scenario) -> Iterator[str]:
    yield from assuming_uniform_arrays(point)
    if point.sensing and point.sensing.targets_deg:
        yield "sensing"
    knows_paths = point.csi is None or point.csi.nmse_db is not None
    for entry in point.methods:
        method = find_method(entry.method)
        has_grid = not any(entry.codebook.files()) if entry.codebook else not knows_paths
        if method.chooses_beams and method.is_built_in and has_grid:
            yield f"the grid of {entry.label}"


def _likeness_to_plane_waves(vectors: ComplexArray, array: AntennaArray) -> RealArray:
    """Return the share that equal phase steps explain, for a few unit vectors (antennas, n)."""
    by_element = vectors.reshape(array.polarizations, array.columns, array.rows, -1)
    steps = (8 * array.columns, 8 * array.rows)
    powers = (np.abs(np.fft.fft2(by_element[..., :8], steps, axes=(1, 2))) ** 2).sum(axis=0)
    return powers.max(axis=(0, 1)) / (array.columns * array.rows)


def _first_channels(scenario: Scenario, n_realizations: int) -> list[ComplexArray]:
    count = min(n_realizations, -(-COMPARED_CHANNELS // (scenario.users or 1)))
    return [
        few_subcarriers(user.h)
        for index in range(count)
        for user in scenario.channel.draw_users(scenario.setup, scenario.seed, index)
    ]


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
