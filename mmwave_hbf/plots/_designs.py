"""Inside one design: how it converged, and where it points."""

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
from ._figure import axes_or_new, finish, letter, lettering_of
from ._lettering import Entry
from ._pattern import Pattern
from ._selection import labels_of
from ._style import DASHES, display_name, method_styles, note, plain_log_ticks
from ._text import line_label

_DYNAMIC_RANGE_DB = 35
_EXACT = 1e-15


def convergence(
    designs: Beamformer | Result | Mapping[str, Beamformer | Result], *, ax: Axes | None = None
) -> Axes:
    """Draw the error of each iteration, for results made with ``history=True``.

    A batch of beamformers shows its first element; an ADMM result shows its primal residual.
    """
    named = designs if isinstance(designs, Mapping) else {"admm_ao": designs}
    axes, legend, y_label = axes_or_new(ax), [], "Relative squared error"
    exact = []
    for label, style in method_styles(named).items():
        design = named[label]
        if design.history is None:
            raise InputError(f"{label!r} has no history; make it with history=True")
        if isinstance(design.history, np.ndarray):
            errors, first = design.history.reshape(-1, design.history.shape[-1])[0], 0
        else:
            errors, first, y_label = design.history.primal_residual, 1, "Primal residual"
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
    """Draw the gain over one antenna against azimuth, summed over streams and subcarriers.

    Parameters
    ----------
    designs : of one channel, not of a batch
    zenith_deg : the cut; by default the one through the first design's strongest direction
    convention : "sionna" or "deepmimo" for precoders of their channels, which are else mirrored
    frequencies_hz : take each subcarrier's pattern at its own frequency, as under beam squint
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

    The figure shows the surroundings of the first design's strongest beam; see `beam_pattern`.
    """
    pattern = Pattern(array, convention, frequencies_hz)
    named = designs if isinstance(designs, Mapping) else {"admm_ao": designs}
    first, ratios = next(iter(named.values())).matrix, pattern.ratios
    zenith_deg = pattern.strongest_cut(first) if zenith_deg is None else zenith_deg
    shown = list(dict.fromkeys([len(ratios) // 2, 0, len(ratios) - 1]))
    centre = pattern.azimuths[pattern.gains(first, zenith_deg, shown[:1]).argmax()]
    # Squint scales the sine of the angle, and a beam is about 1/aperture wide in that sine.
    sine, aperture = np.sin(np.radians(centre)), pattern.array.columns * pattern.array.spacings[1]
    reach = np.ptp(ratios) * abs(sine) + 4 / aperture
    low, high = np.degrees(np.arcsin(np.clip([sine - reach, sine + reach], -1, 1)))
    pattern.azimuths = np.linspace(low, high, 481)
    frequencies = [f"{hertz / 1e9:.4g} GHz" for hertz in np.ravel(frequencies_hz)]
    axes, legend, peak = axes_or_new(ax), [], -np.inf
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
    """Draw each user's part of a downlink's precoder, as `beam_pattern` draws a whole one.

    Without ``zenith_deg``, each user has the cut through its own strongest direction.
    """
    pattern, matrix = Pattern(array, convention), precoder.matrix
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
    axes, legend, peak = axes_or_new(ax), [], -np.inf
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


def take_looks_from(results: xr.Dataset, ax: Axes) -> None:
    """Give the designs on ``ax`` the colours and markers that their methods have in a run."""
    lettering = lettering_of(ax)
    assert lettering is not None
    styles = method_styles(labels_of(results), results)
    lines = {*ax.lines, *(entry.handle for entry in lettering.entries)}
    changes = [
        (line, styles[entry.label])
        for entry in lettering.entries
        for line in lines
        if entry.label in styles and _look(line) == _look(entry.handle)
    ]
    for line, style in changes:
        line.set(color=style["color"], marker=style["marker"])
    letter(ax, lettering)


def _look(line: Line2D) -> tuple[object, object]:
    return line.get_color(), line.get_marker()
