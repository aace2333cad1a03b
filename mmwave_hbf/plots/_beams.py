"""Where a design points: its gain against the azimuth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from .._checks import whole_number
from .._errors import InputError
from .._linalg.basics import energy
from .._types import Convention, RealArray
from ..arrays import ArrayLayout
from ..precoding.results import Beamformer
from ..rates.streams import padded_precoder
from ..sensing.covariance import checked_covariance
from ..sensing.targets import checked_angles
from ._figure import axes_or_new, finish
from ._pattern import Pattern
from ._style import DASHES, display_name, method_styles, note
from ._text import line_label
from ._typography import Entry

_DYNAMIC_RANGE_DB = 35


def beam_pattern(
    designs: Beamformer | Mapping[str, Beamformer],
    array: ArrayLayout,
    *,
    zenith_deg: float | None = None,
    convention: Convention = "standard",
    frequencies_hz: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    targets_deg: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the gain over one antenna against the azimuth, for all streams and subcarriers.

    Parameters
    ----------
    designs : Beamformer, or a mapping of them by label
        Precoders for one channel, and not for a batch.
    array : AntennaArray, (rows, columns) or int
        The transmit array.
    zenith_deg : float, optional
        The cut through the pattern. By default it passes through the first design's strongest
        direction.
    convention : {"standard", "sionna", "deepmimo", "quadriga"}
        The tool that made the channel. With the wrong one, the pattern is mirrored.
    frequencies_hz : array_like, optional
        Take each subcarrier's pattern at its own frequency, as under beam squint.
    covariance : array_like, optional
        A wanted transmit covariance, (Nt, Nt), whose pattern is drawn too.
    targets_deg : array_like, optional
        Targets to mark, each an azimuth or a pair (azimuth, zenith). The cut then passes through
        the first by default, and those on the cut are marked.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default they are those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Save them with ``ax.figure.savefig``.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> beam = hbf.AntennaArray(1, 16).steering(np.radians([30]))
    >>> angles, gains = hbf.plots.beam_pattern(hbf.Beamformer(None, beam), 16).lines[0].get_data()
    >>> float(angles[gains.argmax()])
    30.0
    """
    pattern = Pattern(array, convention, frequencies_hz)
    named = designs if isinstance(designs, Mapping) else {"admm_ao": designs}
    matrices = {label: design.matrix for label, design in named.items()}
    targets = np.zeros((0, 2)) if targets_deg is None else checked_angles(targets_deg)
    wanted = None
    if covariance is not None:
        wanted = checked_covariance(covariance).of_size(pattern.array.n_antennas).factor
    if zenith_deg is None and len(targets):
        zenith_deg = targets[0, 1]
    elif zenith_deg is None:
        first = next(iter(matrices.values())) if wanted is None else wanted
        zenith_deg = pattern.strongest_cut(first)
    curves = {label: pattern.gains(matrix, zenith_deg) for label, matrix in matrices.items()}
    axes = axes_or_new(ax)
    marks = _mark_targets(axes, targets, zenith_deg)
    if wanted is not None:
        gains_db = 10 * np.log10(Pattern(array, convention).gains(wanted, zenith_deg) + 1e-12)
        (line,) = axes.plot(pattern.azimuths, gains_db, color="0.75", linewidth=4, label="Wanted")
        marks.insert(0, Entry(line, "Wanted"))
    title = f"Cut at a zenith of {zenith_deg:g}°"
    return _draw_patterns(pattern.azimuths, curves, title, named is designs, axes, marks)


def _mark_targets(axes: Axes, targets: RealArray, zenith_deg: float) -> list[Entry]:
    """Draw a vertical line at each of the targets (n, 2) on the cut; return their legend entry."""
    is_on_cut = np.abs(targets[:, 1] - zenith_deg) <= 1
    if not is_on_cut.all():
        note(f"{np.count_nonzero(~is_on_cut)} of the targets lie off this cut, and are not marked")
    style: dict[str, Any] = {"color": rcParams["text.color"], "linestyle": ":", "linewidth": 1}
    for azimuth in targets[is_on_cut, 0]:
        axes.axvline(azimuth, **style)
    return [Entry(Line2D([], [], **style), "Targets")] if is_on_cut.any() else []


def beam_squint(
    designs: Beamformer | Mapping[str, Beamformer],
    array: ArrayLayout,
    frequencies_hz: ArrayLike,
    *,
    zenith_deg: float | None = None,
    convention: Convention = "standard",
    ax: Axes | None = None,
) -> Axes:
    """Draw each design's pattern at both edges of the band and at its centre.

    The figure shows the surroundings of the first design's strongest beam.

    Parameters
    ----------
    designs : Beamformer, or a mapping of them by label
        Precoders for one channel, and not for a batch.
    array : AntennaArray, (rows, columns) or int
        The transmit array.
    frequencies_hz : array_like
        The absolute frequencies of the subcarriers.
    zenith_deg : float, optional
        The cut through the pattern. By default it passes through the first design's strongest
        direction.
    convention : {"standard", "sionna", "deepmimo", "quadriga"}
        The tool that made the channel. With the wrong one, the pattern is mirrored.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default they are those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Save them with ``ax.figure.savefig``.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> beam = hbf.AntennaArray(1, 16).steering(np.radians([30]))
    >>> design = hbf.Beamformer(4 * beam, np.full((3, 1, 1), 0.25))
    >>> len(hbf.plots.beam_squint(design, 16, [95e9, 100e9, 105e9]).lines)
    3
    """
    pattern = Pattern(array, convention, frequencies_hz)
    named = designs if isinstance(designs, Mapping) else {"admm_ao": designs}
    first = next(iter(named.values())).matrix
    ratios = pattern.ratios
    zenith_deg = pattern.strongest_cut(first) if zenith_deg is None else zenith_deg
    shown = list(dict.fromkeys([len(ratios) // 2, 0, len(ratios) - 1]))
    centre = pattern.azimuths[pattern.gains(first, zenith_deg, shown[:1]).argmax()]
    # Squint scales the sine of the angle, and a beam is about 1/aperture wide in that sine.
    sine = np.sin(np.radians(centre))
    reach = np.ptp(ratios) * abs(sine) + 4 / pattern.width
    low, high = np.degrees(np.arcsin(np.clip([sine - reach, sine + reach], -1, 1)))
    pattern.azimuths = np.linspace(low, high, 481)
    frequencies = [f"{hertz / 1e9:.4g} GHz" for hertz in np.ravel(frequencies_hz)]
    axes = axes_or_new(ax)
    legend = []
    peak = -np.inf
    for index, (label, style) in enumerate(method_styles(named).items()):
        # All designs meet at the centre frequency, where the first must show from under the rest.
        width = style["linewidth"]
        style["linewidth"] = 1.8 * width if index == 0 and len(named) > 1 else width
        for subcarrier, dashes in zip(shown, DASHES, strict=False):
            gains_db = 10 * np.log10(
                pattern.gains(named[label].matrix, zenith_deg, [subcarrier]) + 1e-12
            )
            axes.plot(
                pattern.azimuths,
                gains_db,
                linestyle=dashes,
                markevery=[gains_db.argmax()],
                label=line_label(f"{display_name(label)}, {frequencies[subcarrier]}"),
                **style,
            )
            peak = max(peak, gains_db.max())
        legend.append(Entry(Line2D([], [], **style), display_name(label), label))
    for subcarrier, dashes in sorted(zip(shown, DASHES, strict=False)):
        handle = Line2D([], [], color="0.45", linestyle=dashes, linewidth=width)
        legend.append(Entry(handle, frequencies[subcarrier]))
    axes.set(xlim=pattern.azimuths[[0, -1]], ylim=(peak - 20, peak + 2))
    title = f"Cut at a zenith of {zenith_deg:g}°" if pattern.has_height or zenith_deg != 90 else ""
    return finish(axes, "Azimuth (deg)", "Array gain (dB)", title, legend)


def user_beams(
    precoder: Beamformer,
    array: ArrayLayout,
    n_users: int,
    *,
    zenith_deg: float | None = None,
    convention: Convention = "standard",
    ax: Axes | None = None,
) -> Axes:
    """Draw the beam pattern of each user's part of a downlink's precoder.

    Parameters
    ----------
    precoder : Beamformer
        For one channel, (K, Nt, U·Ns).
    array : AntennaArray, (rows, columns) or int
        The transmit array.
    n_users : int
        The number of users, U.
    zenith_deg : float, optional
        The cut through the patterns. By default each user has the one through its own strongest
        direction.
    convention : {"standard", "sionna", "deepmimo", "quadriga"}
        The tool that made the channel. With the wrong one, the pattern is mirrored.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default they are those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Save them with ``ax.figure.savefig``.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> beams = hbf.AntennaArray(1, 16).steering(np.radians([-20, 30]))
    >>> ax = hbf.plots.user_beams(hbf.Beamformer(None, beams), 16, n_users=2)
    >>> [line.get_label() for line in ax.lines]
    ['User 0', 'User 1']
    """
    pattern = Pattern(array, convention)
    matrix = precoder.matrix
    if precoder.streams and matrix.shape[-1] == sum(precoder.streams):
        matrix = padded_precoder(matrix, precoder.streams, is_uplink=False)
    if matrix.shape[-1] % whole_number("n_users", n_users):
        raise InputError(f"{n_users} users cannot share the precoder's {matrix.shape[-1]} columns")
    curves = {}
    for user, own in enumerate(np.split(matrix, n_users, axis=-1)):
        cut = pattern.strongest_cut(own) if zenith_deg is None else zenith_deg
        remark = f", zenith {cut:g}°" if zenith_deg is None and pattern.has_height else ""
        is_served = energy(own).sum() > 1e-6 * energy(matrix).sum()
        curves[f"User {user}{remark if is_served else ', not served'}"] = is_served * pattern.gains(
            own, cut
        )
    return _draw_patterns(
        pattern.azimuths,
        curves,
        "" if zenith_deg is None else f"Cut at a zenith of {zenith_deg:g}°",
        True,
        ax,
    )


def _draw_patterns(
    azimuths: RealArray,
    curves: dict[str, RealArray],
    title: str,
    with_legend: bool,
    ax: Axes | None,
    marks: Sequence[Entry] = (),
) -> Axes:
    """Draw the gains; ``marks`` are the legend's entries for what is on the axes already."""
    axes = axes_or_new(ax)
    legend = []
    peak = max(
        (np.max(mark.handle.get_ydata(), initial=-np.inf) for mark in marks), default=-np.inf
    )
    for index, (label, style) in enumerate(method_styles(curves).items()):
        gains_db = 10 * np.log10(curves[label] + 1e-12)
        (line,) = axes.plot(
            azimuths, gains_db, markevery=(11 * index % 60, len(azimuths) // 12), **style
        )
        line.set_label(line_label(display_name(label)))
        legend.append(Entry(line, display_name(label), label))
        peak = max(peak, gains_db.max())
    axes.set(xlim=(-90, 90), xticks=range(-90, 91, 30), ylim=(peak - _DYNAMIC_RANGE_DB, peak + 2))
    return finish(
        axes, "Azimuth (deg)", "Array gain (dB)", title, [*(legend if with_legend else ()), *marks]
    )
