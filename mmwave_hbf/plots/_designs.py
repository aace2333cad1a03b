"""Inside one design: how it converged, and which look it has in its run."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._errors import InputError
from ..admm import Result
from ..precoding.results import Beamformer
from ._beams import beam_pattern as beam_pattern  # these three have their released home here
from ._beams import beam_squint as beam_squint
from ._beams import user_beams as user_beams
from ._figure import axes_or_new, finish, typeset, typography_of
from ._selection import labels_of
from ._style import display_name, method_styles, note, plain_log_ticks
from ._text import line_label
from ._typography import Entry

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
