"""Reading all channels of a file at once, for a program or for the design command."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import finite_array, one_of, positive, whole_number
from ..._errors import InputError
from ..._input_warnings import WarningReporter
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
    """Read the channels of a .npy, .npz, MATLAB or HDF5 file.

    Parameters
    ----------
    path : str or path
        The file. Its kind is recognised by its content, and nothing is ever unpickled.
    variable : str or (str, str), optional
        Such as ``H``, ``group/H``, ``cell{2}`` or ``set.user{:}.channel``, or two names for the
        real and imaginary parts. It may be left out if the file holds one matrix.
    axes : str
        The stored axes in order, such as ``"rx tx subcarrier realization"``. ``_`` is an axis of
        length 1, ``complex`` holds the two parts, and ``(complex tx)`` holds them as halves.
        ``time=0`` and ``subcarrier=13..50`` take a part, and ``{subcarrier}`` is a cell's own axis.
    delays : str or mapping, optional
        For an axis named ``path``: the ``variable``, ``axes``, ``unit`` and ``carrier_phase`` of
        the delays.
    sample_rate_hz : float, optional
        In place of ``delays``, for evenly spaced taps.
    ofdm : mapping or array_like, optional
        The band for paths: a scenario's section, or each subcarrier's offset from the carrier in
        Hz. Left out, the channel is narrowband.
    conjugate : bool, optional
        True if the file holds the h of y = hᴴx, and not the H of y = Hx.
    subcarrier_order : {"ascending", "fft"}, optional
        "fft" if the first subcarrier is the carrier's.
    element_order : {"vertical_first", "horizontal_first"}
        Which index of a planar array runs fastest in the file.
    polarization_order : {"blocks", "interleaved"}
        Whether the two polarisations follow each other, or alternate.
    convention : {"standard", "sionna", "deepmimo", "quadriga"}
        The tool that made the channels. It changes no entry.
    tx_array, rx_array : AntennaArray, (rows, columns) or int, optional
        The arrays' shapes, which reordering their elements needs.
    normalize : {"none", "realization", "user", "dataset"}
        Over what the mean of the squared entries is scaled to 1.
    users : int, optional
        Return groups of this many users, from the axis named ``user``. A longer axis is split into
        as many groups as it fills.
    seed : int
        It shuffles the users into those groups.
    intended : str or list of str
        The names of the warnings whose cause is meant.

    Returns
    -------
    numpy.ndarray
        The channels, (N, K, Nr, Nt), or with ``users`` (N, U, K, Nr, Nt).

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> from tempfile import mkdtemp
    >>> h = np.random.default_rng(0).normal(size=(4, 16, 10, 2)) @ [1, 1j]
    >>> np.save(file := f"{mkdtemp()}/h.npy", h)
    >>> hbf.load_channels(file, axes="rx tx realization").shape
    (10, 1, 4, 16)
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
        reporter=WarningReporter(intended),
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
    reporter: WarningReporter,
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
    reporter.warn(
        reader.input_warnings(range(reader.count), frame, band, antennas_known=all(layouts))
    )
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
