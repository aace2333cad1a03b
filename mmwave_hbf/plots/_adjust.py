"""Changing the look of a figure that is already drawn."""

from typing import Any

from matplotlib.axes import Axes

from .._errors import InputError, unknown
from .._settings import validated
from .._spellings import fold
from ..scenario.sections.figure import Look, maths_mistake
from ._figure import letter, lettering_of
from ._lettering import Lettering
from ._style import BAND, note
from ._text import line_label


def adjust(ax: Axes, **keys: Any) -> Axes:
    """Restyle axes of this package, with the keys of a scenario's ``figure`` section.

    These are size, font_size, title, x_label, y_label, x_limits, y_limits, legend, bands, labels
    and maths. For example: ``adjust(ax, size="column", labels={"admm_ao": "Proposed"})``.
    """
    if "formats" in keys:
        raise InputError("formats is for the command; here, use ax.figure.savefig")
    look, lettering, figure = validated(Look, keys, "figure"), lettering_of(ax), ax.figure.figure
    if lettering is None:
        raise InputError("adjust needs axes that a function of mmwave_hbf.plots has drawn on")
    if look.size:
        figure.set_size_inches(look.size)
    if look.points:
        _set_type(ax, lettering, look.points)
    lettering.texts |= look.model_dump(include=set(lettering.texts), exclude_none=True)
    lettering.place = look.legend if "legend" in keys else lettering.place
    lettering.maths = look.maths if "maths" in keys else lettering.maths
    for label, new in look.labels.items():
        _relabel(ax, lettering, label, new)
    for text in (*lettering.texts.values(), *(entry.text for entry in lettering.entries)):
        if lettering.maths and (mistake := maths_mistake(text)):
            raise InputError(mistake)
    for artist in ax.get_children():
        if "bands" in keys and (artist.get_gid() or "").startswith(BAND):
            artist.set_visible(look.bands)
    for name, limits in (("x", look.x_limits), ("y", look.y_limits)):
        is_log = getattr(ax, f"get_{name}scale")() == "log"
        if limits and is_log and any(limit is not None and limit <= 0 for limit in limits):
            raise InputError(f"{name}_limits must be positive, because this axis is logarithmic")
        if limits:
            getattr(ax, f"set_{name}lim")(*limits)
    return letter(ax, lettering)


def _set_type(ax: Axes, lettering: Lettering, points: float) -> None:
    scale = points / float(ax.xaxis.label.get_fontsize())
    for text in (ax.title, ax.xaxis.label, ax.yaxis.label, ax.yaxis.get_offset_text()):
        text.set_fontsize(points)
    ax.tick_params(which="both", labelsize=points)
    lettering.points = points
    for line in {*ax.lines, *(entry.handle for entry in lettering.entries)}:
        line.set(
            linewidth=scale * line.get_linewidth(),
            markersize=scale * line.get_markersize(),
            markeredgewidth=scale * line.get_markeredgewidth(),
        )


def _relabel(ax: Axes, lettering: Lettering, label: str, new: str) -> None:
    for index, entry in enumerate(lettering.entries):
        if fold(label) in (fold(entry.label), fold(entry.text)):
            lettering.entries[index], old = entry._replace(text=new), line_label(entry.text)
            for line in ax.lines:
                if (own := str(line.get_label())) == old or own.startswith(f"{old}, "):
                    line.set_label((new if lettering.maths else line_label(new)) + own[len(old) :])
            return
    names = [entry.label or entry.text for entry in lettering.entries]
    note(f"nothing is relabelled as {new!r}: {unknown('curve', label, names)}")


def curves_of(ax: Axes) -> set[str]:
    """Return the folded names by which the legend's entries can be relabelled."""
    entries = lettering.entries if (lettering := lettering_of(ax)) else []
    return {fold(name) for entry in entries for name in (entry.label, entry.text)}


def prefix_title(ax: Axes, text: str) -> Axes:
    """Put ``text`` in front of the title of axes that this package has drawn."""
    lettering = lettering_of(ax)
    assert lettering is not None
    lettering.texts["title"] = ". ".join(filter(None, (text, lettering.texts["title"])))
    return letter(ax, lettering)
