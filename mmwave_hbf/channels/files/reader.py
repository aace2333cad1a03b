"""Reading all channels of a file at once, for a program or for the design command."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import finite_array, one_of, positive, whole_number
from ..._doubts import Warner
from ..._errors import InputError
from ..._settings import validated
from ..._types import Array, ComplexArray, Convention, PathLike
from ...arrays import AntennaArray, ArrayLayout
from ..frame import Frame
from ..groups import Groups
from ..normalization import normalize_in_place
from ..setup import NARROWBAND, Ofdm
from ..source import Normalize, mean_gain
from .blocks import Variable
from .paths import Delays
from .realizations import ChannelReader


class LoadedFile(NamedTuple):
    h: ComplexArray  # (N, K, Nr, Nt), or (N, U, K, Nr, Nt)
    reader: ChannelReader
    arrays: tuple[AntennaArray, AntennaArray]  # tx, rx
    members: Array | None  # (N, U): which of the reader's channels each user has


def load_channels(
    path: PathLike,
    *,
    variable: Variable = None,
    axes: str | None = None,
    delays: str | Mapping[str, Any] | None = None,
    sample_rate_hz: float | None = None,
    ofdm: Mapping[str, Any] | ArrayLike | None = None,
    conjugate: bool | None = None,
    subcarrier_order: str | None = None,
    element_order: str = "vertical_first",
    polarization_order: str = "blocks",
    convention: Convention = "standard",
    tx_array: ArrayLayout | None = None,
    rx_array: ArrayLayout | None = None,
    normalize: Normalize = "none",
    users: int | None = None,
    seed: int = 0,
    intended: str | Sequence[str] = (),
) -> ComplexArray:
    """Return the channels of a .npy, .npz, MATLAB or HDF5 file as (N, K, Nr, Nt).

    Parameters
    ----------
    variable : such as ``H``, ``group/H``, ``cell{2}`` or ``set.user{:}.channel``, or a pair of
        names for the real and imaginary parts. It may be left out if the file holds one matrix.
    axes : the stored axes in order, such as ``"rx tx subcarrier realization"``. ``_`` is an axis
        of length 1, ``complex`` holds the two parts, and ``(complex tx)`` holds them as halves.
        ``time=0`` and ``subcarrier=13..50`` take a part, and ``{subcarrier}`` is a cell's own axis.
    delays : for a ``path`` axis: their ``variable``, ``axes``, ``unit`` and ``carrier_phase``
    sample_rate_hz : in place of ``delays``, for evenly spaced taps
    ofdm : the band for paths: a scenario's section, or each subcarrier's offset from the carrier
        in Hz. Left out, the channel is narrowband.
    conjugate, subcarrier_order, element_order, polarization_order, convention : the file's frame
        of reference, as in a scenario. The convention changes no entry.
    tx_array, rx_array : the arrays' shapes, which reordering their elements needs
    normalize : "none", "realization", "user" or "dataset", as in a scenario
    users : return (N, users, K, Nr, Nt), from the axis named ``user``. If that is longer, it is
        dealt into as many groups as it fills, shuffled by ``seed``.
    intended : the warnings whose cause is meant
    """
    frame = {
        "conjugate": conjugate,
        "subcarrier_order": subcarrier_order,
        "element_order": element_order,
        "polarization_order": polarization_order,
        "convention": convention,
    }
    reader = open_reader(Path(path), variable, axes, delays, sample_rate_hz)
    if ofdm is not None and reader.paths is None:
        raise InputError(f"{path}: ofdm is for an axis named path; this is a frequency response")
    loaded = load_file(
        reader,
        validated(Frame, frame, "frame"),
        ofdm,
        (tx_array, rx_array),
        normalize=normalize,
        users=users,
        seed=seed,
        warner=Warner(intended),
    )
    return loaded.h


def open_reader(
    path: Path, variable: Variable, axes: str | None, delays: Any, sample_rate_hz: float | None
) -> ChannelReader:
    timing = None if delays is None else validated(Delays, delays, "delays")
    rate = None if sample_rate_hz is None else positive("sample_rate_hz", sample_rate_hz)
    return ChannelReader(path, variable, axes, timing, rate)


def load_file(
    reader: ChannelReader,
    frame: Frame,
    ofdm: Any,
    layouts: tuple[ArrayLayout | None, ArrayLayout | None],
    *,
    normalize: Any,
    users: int | None,
    seed: int,
    warner: Warner,
    delay_lines: bool = False,
) -> LoadedFile:
    """`load_channels` for an open file; ``layouts`` are those of the (tx, rx) arrays."""
    one_of("normalize", normalize, get_args(Normalize))
    band = validated(Ofdm, ofdm, "ofdm") if isinstance(ofdm, Mapping) else NARROWBAND
    offsets = band.offsets
    if ofdm is not None and not isinstance(ofdm, Mapping):
        offsets = finite_array("ofdm", ofdm, ndim=1, real=True)
    mistakes = [f"{key}: {why}" for key, why in reader.frame_conflicts(frame)]
    mistakes += [
        f"ofdm.{k}: {why}" for k, why in reader.unstated_band(band, delay_lines=delay_lines)
    ]
    if mistakes:
        raise InputError("\n".join(mistakes))
    shape = reader.shape(offsets)
    tx, rx = frame.checked_arrays(layouts, shape[2], shape[1])
    channels = np.empty((reader.count, *shape), complex)
    for index in range(reader.count):
        stored = reader.read(index, offsets, band.carrier_hz, frame)
        channels[index] = frame.channel_in_our_order(stored, tx, rx)
    warner.warn(reader.doubts(range(reader.count), frame, band, antennas_known=all(layouts)))
    gain_of_dataset = mean_gain(channels)
    members = None if users is None else _members(reader, users, seed)
    channels = channels if members is None else channels[members]
    if normalize != "none":
        for h in channels:
            normalize_in_place(h, normalize, mean_gain(h), gain_of_dataset)
    return LoadedFile(channels, reader, (tx, rx), members)


def _members(reader: ChannelReader, n_users: int, seed: int) -> Array:
    groups = Groups(reader.layout.users(), whole_number("users", n_users))
    if shortage := groups.too_few():
        raise InputError(f"{reader.path}: users: {shortage}")
    seed = whole_number("seed", seed, least=0)
    return np.array([groups.members(seed, index) for index in range(groups.count)])
