"""Inside one design: how it converged, and where it points."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from .._checks import whole_number
from .._errors import InputError
from .._linalg.basics import energy
from .._types import Convention, RealArray
from ..admm import Result
from ..arrays import ArrayLayout
from ..precoding.results import Beamformer
from ._figure import axes_or_new, finish, typeset, typography_of
from ._pattern import Pattern
from ._selection import labels_of
from ._style import DASHES, display_name, method_styles, note, plain_log_ticks
from ._text import line_label
from ._typography import Entry

_DYNAMIC_RANGE_DB = 35
_EXACT = 1e-15


def convergence(
    designs: Beamformer | Result | Mapping[str, Beamformer | Result], *, ax: Axes | None = None
) -> Axes:
    """Draw the error after each iteration.

    Parameters
    ----------
    designs : Beamformer or admm.Result, or a mapping of them by label
        Results made with ``history=True``. A batch shows its first element, and a result of ADMM
        its primal residual.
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
    >>> h = np.random.default_rng(0).normal(size=(8, 32, 2)) @ [1, 1j]
    >>> link = hbf.design(h, n_streams=2, n_rf=3, history=True)
    >>> hbf.plots.convergence(link.precoder).get_xlabel()
    'Iteration'
    """
    named = designs if isinstance(designs, Mapping) else {"admm_ao": designs}
    axes = axes_or_new(ax)
    legend = []
    y_label = "Relative squared error"
    exact = []
    for label, style in method_styles(named).items():
        design = named[label]
        if design.history is None:
            raise InputError(f"{label!r} has no history; make it with history=True")
        if isinstance(design.history, np.ndarray):
            errors = design.history.reshape(-1, design.history.shape[-1])[0]
            first = 0
        else:
            errors = design.history.primal_residual
            first = 1
            y_label = "Primal residual"
        if np.nanmax(errors) < _EXACT:
            exact.append(display_name(label))
            continue
        steps = first + np.arange(len(errors))
        (line,) = axes.semilogy(steps, errors, markevery=max(1, len(errors) // 10), **style)
        line.set_label(line_label(display_name(label)))
        legend.append(Entry(line, display_name(label), label))
    if exact:
        message = f"{', '.join(exact)} is exact from its start, so it has no iterations to draw"
        if legend:
            note(message)
        else:
            axes.text(0.5, 0.5, "The fit is exact", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            note(f"{message}; with under twice as many RF chains as streams, ADMM-AO iterates")
    if legend:
        plain_log_ticks(axes.yaxis)
    return finish(axes, "Iteration", y_label, "", legend if named is designs else ())


def beam_pattern(
    designs: Beamformer | Mapping[str, Beamformer],
    array: ArrayLayout,
    *,
    zenith_deg: float | None = None,
    convention: Convention = "standard",
    frequencies_hz: ArrayLike | None = None,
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
    if zenith_deg is None:
        zenith_deg = pattern.strongest_cut(next(iter(matrices.values())))
    curves = {label: pattern.gains(matrix, zenith_deg) for label, matrix in matrices.items()}
    return _draw_patterns(
        pattern.azimuths, curves, f"Cut at a zenith of {zenith_deg:g}°", named is designs, ax
    )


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
    aperture = pattern.array.columns * pattern.array.spacings[1]
    reach = np.ptp(ratios) * abs(sine) + 4 / aperture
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
    title = (
        f"Cut at a zenith of {zenith_deg:g}°" if pattern.array.rows > 1 or zenith_deg != 90 else ""
    )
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
    if matrix.shape[-1] % whole_number("n_users", n_users):
        raise InputError(f"{n_users} users cannot share the precoder's {matrix.shape[-1]} columns")
    curves = {}
    for user, own in enumerate(np.split(matrix, n_users, axis=-1)):
        cut = pattern.strongest_cut(own) if zenith_deg is None else zenith_deg
        remark = f", zenith {cut:g}°" if zenith_deg is None and pattern.array.rows > 1 else ""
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
) -> Axes:
    axes = axes_or_new(ax)
    legend = []
    peak = -np.inf
    for index, (label, style) in enumerate(method_styles(curves).items()):
        gains_db = 10 * np.log10(curves[label] + 1e-12)
        (line,) = axes.plot(
            azimuths, gains_db, markevery=(11 * index % 60, len(azimuths) // 12), **style
        )
        line.set_label(line_label(display_name(label)))
        legend.append(Entry(line, display_name(label), label))
        peak = max(peak, gains_db.max())
    axes.set(xlim=(-90, 90), xticks=range(-90, 91, 30), ylim=(peak - _DYNAMIC_RANGE_DB, peak + 2))
    return finish(axes, "Azimuth (deg)", "Array gain (dB)", title, legend if with_legend else ())


def take_styles_from(results: xr.Dataset, ax: Axes) -> None:
    """Give the designs on ``ax`` the colours and markers that their methods have in a run."""
    typography = typography_of(ax)
    assert typography is not None
    styles = method_styles(labels_of(results), results)
    lines = {*ax.lines, *(entry.handle for entry in typography.entries)}
    changes = [
        (line, styles[entry.label])
        for entry in typography.entries
        for line in lines
        if entry.label in styles and _colour_and_marker(line) == _colour_and_marker(entry.handle)
    ]
    for line, style in changes:
        line.set(color=style["color"], marker=style["marker"])
    typeset(ax, typography)


def _colour_and_marker(line: Line2D) -> tuple[object, object]:
    return line.get_color(), line.get_marker()
