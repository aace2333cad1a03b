"""Inside one design: how it converged, and which look it has in its run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._errors import InputError
from ..admm import Result
from ..precoding.results import Beamformer
from ..results.selection import labels_of
from ._beams import beam_pattern as beam_pattern  # these three have their released home here
from ._beams import beam_squint as beam_squint
from ._beams import user_beams as user_beams
from ._figure import axes_or_new, finish, typeset, typography_of
from ._style import display_name, method_styles, note, plain_log_ticks
from ._text import line_label
from ._typography import Entry

_EXACT = 1e-15
_ERRORS = ("Relative squared error", "Primal residual")


def convergence(
    designs: Beamformer | Result | Mapping[str, Beamformer | Result], *, ax: Axes | None = None
) -> Axes:
    """Draw the objective after each iteration.

    Where the designs have different objectives, each is scaled from 0 at its start to 1 at its end.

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
    curves = {label: _history(label, design) for label, design in named.items()}
    errors = {label: own for label, own in curves.items() if own.objective in _ERRORS}
    exact = [label for label, own in errors.items() if np.nanmax(own.values) < _EXACT]
    objectives = {own.objective for label, own in curves.items() if label not in exact}
    is_mixed = len(objectives) > 1
    legend = []
    for label, style in method_styles(named).items():
        values, first, objective = curves[label]
        if label in exact:
            continue
        name = display_name(label)
        if is_mixed:  # different objectives have no common unit
            values = (values - values[0]) / (values[-1] - values[0] or 1)
            name = f"{name}: {objective}"
        every = max(1, len(values) // 10)
        (line,) = axes.plot(first + np.arange(len(values)), values, markevery=every, **style)
        line.set_label(line_label(name))
        legend.append(Entry(line, name, label))
    if exact:
        names = ", ".join(map(display_name, exact))
        message = f"{names} is exact from its start, so it has no iterations to draw"
        if legend:
            note(message)
        else:
            axes.text(0.5, 0.5, "The fit is exact", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            note(f"{message}; with under twice as many RF chains as streams, ADMM-AO iterates")
    y_label = "Share of the whole improvement" if is_mixed else next(iter(objectives), _ERRORS[0])
    if legend and y_label in _ERRORS:
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
    return finish(axes, "Iteration", y_label, "", legend if named is designs else ())


class _History(NamedTuple):
    values: np.ndarray
    first: int  # the iteration of the first value
    objective: str


def _history(label: str, design: Beamformer | Result) -> _History:
    if design.history is None:
        raise InputError(f"{label!r} has no history; make it with history=True")
    if not isinstance(design, Beamformer):
        return _History(np.asarray(design.history.primal_residual), 1, _ERRORS[1])
    values = np.reshape(design.history, (-1, np.shape(design.history)[-1]))[0]
    return _History(values[~np.isnan(values)], 0, design.objective or _ERRORS[0])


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
