"""Changing the look of a figure that is already drawn."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from .._errors import InputError, unknown
from .._settings import validated
from .._spellings import fold
from ..scenario.sections.figure import FigureStyle, maths_mistake
from ._figure import typeset, typography_of
from ._style import BAND, note
from ._text import line_label
from ._typography import Typography


def adjust(ax: Axes, **keys: Any) -> Axes:
    """Change the style of a figure that this package has drawn.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes that a function of `plots` returned.
    **keys
        Those of a scenario's ``figure`` section: ``size``, ``font_size``, ``title``, ``x_label``,
        ``y_label``, ``x_limits``, ``y_limits``, ``legend``, ``bands``, ``labels`` and ``maths``.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> link = {"streams": 1, "tx": {"array": 16, "rf_chains": 2}, "rx": {"array": 4}}
    >>> results = hbf.run_scenario(link | {"snr_db": [-10, 0], "realizations": 3})
    >>> ax = hbf.plots.spectral_efficiency(results)
    >>> ax = hbf.plots.adjust(ax, size="column", labels={"admm_ao": "Proposed"})
    >>> ax.figure.get_size_inches().tolist()
    [3.5, 2.6]
    """
    if "formats" in keys:
        raise InputError("formats is for the command; here, use ax.figure.savefig")
    style = validated(FigureStyle, keys, "figure")
    typography = typography_of(ax)
    figure = ax.figure.figure
    if typography is None:
        raise InputError("adjust needs axes that a function of mmwave_hbf.plots has drawn on")
    if style.size:
        figure.set_size_inches(style.size)
    if style.points:
        _set_type(ax, typography, style.points)
    typography.place = style.legend if "legend" in keys else typography.place
    typography.maths = style.maths if "maths" in keys else typography.maths
    for label, new in style.labels.items():
        _relabel(ax, typography, label, new)
    typography.texts |= style.model_dump(include=set(typography.texts), exclude_none=True)
    for text in (*typography.texts.values(), *(entry.text for entry in typography.entries)):
        if typography.maths and (mistake := maths_mistake(text)):
            raise InputError(mistake)
    for artist in ax.get_children():
        if "bands" in keys and (artist.get_gid() or "").startswith(BAND):
            artist.set_visible(style.bands)
    for name, limits in (("x", style.x_limits), ("y", style.y_limits)):
        is_log = getattr(ax, f"get_{name}scale")() == "log"
        if limits and is_log and any(limit is not None and limit <= 0 for limit in limits):
            raise InputError(f"{name}_limits must be positive, because this axis is logarithmic")
        if limits:
            getattr(ax, f"set_{name}lim")(*limits)
    return typeset(ax, typography)


def _set_type(ax: Axes, typography: Typography, points: float) -> None:
    scale = points / float(ax.xaxis.label.get_fontsize())
    for text in (ax.title, ax.xaxis.label, ax.yaxis.label, ax.yaxis.get_offset_text()):
        text.set_fontsize(points)
    ax.tick_params(which="both", labelsize=points)
    typography.points = points
    for line in {*ax.lines, *(entry.handle for entry in typography.entries)}:
        line.set(
            linewidth=scale * line.get_linewidth(),
            markersize=scale * line.get_markersize(),
            markeredgewidth=scale * line.get_markeredgewidth(),
        )


def _relabel(ax: Axes, typography: Typography, label: str, new: str) -> None:
    if (baseline := typography.baseline) and fold(label) in map(fold, baseline[1:]):
        typography.texts["y_label"] = typography.texts["y_label"].replace(
            f"over {baseline.text} (", f"over {new} (", 1
        )
        typography.baseline = baseline._replace(text=new)
        return
    for index, entry in enumerate(typography.entries):
        if fold(label) in (fold(entry.label), fold(entry.text)):
            typography.entries[index] = entry._replace(text=new)
            old = line_label(entry.text)
            for line in ax.lines:
                if (own := str(line.get_label())) == old or own.startswith(f"{old}, "):
                    line.set_label((new if typography.maths else line_label(new)) + own[len(old) :])
            return
    names = [entry.label or entry.text for entry in typography.entries]
    note(f"nothing is relabelled as {new!r}: {unknown('curve', label, names)}")


def labels_shown(ax: Axes, labels: Mapping[str, str]) -> dict[str, str]:
    """Keep those of a scenario's new labels that this one of its figures has a use for."""
    typography = typography_of(ax)
    assert typography is not None
    entries = filter(None, [*typography.entries, typography.baseline])
    names = {fold(name) for entry in entries for name in (entry.label, entry.text)}
    return {old: new for old, new in labels.items() if fold(old) in names}


def prefix_title(ax: Axes, text: str) -> Axes:
    """Put ``text`` in front of the title of axes that this package has drawn."""
    typography = typography_of(ax)
    assert typography is not None
    typography.texts["title"] = ". ".join(filter(None, (text, typography.texts["title"])))
    return typeset(ax, typography)
