"""Figures that keep their text fitted at any size, and files that a journal takes."""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from .._errors import InputError
from .._files import FilesInUseError, noting_files_in_use, write_atomically
from ._style import note
from ._text import without_glyph_warnings
from ._typography import Entry, Typography

# Journals refuse Type 3 fonts, which are matplotlib's default.
_EMBEDDED: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
_PRINT_DPI = 300


class _Refitting(ConstrainedLayoutEngine):
    """Fits the text again whenever the figure's size has changed."""

    fitted: Any = None

    def place_axes(self, fig: Figure) -> None:
        super().execute(fig)

    def execute(self, fig: Figure) -> None:
        with without_glyph_warnings():
            if self.fitted != (size := tuple(fig.get_size_inches())):
                self.fitted = size
                for ax in fig.axes:
                    if typography := typography_of(ax):
                        typography.write(ax)
            self.place_axes(fig)


class _PaperFigure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_EMBEDDED), without_glyph_warnings():
            super().savefig(*arguments, **options)


def axes_or_new(ax: Axes | None) -> Axes:
    return _PaperFigure(layout=_Refitting()).add_subplot() if ax is None else ax


def typography_of(ax: Axes) -> Typography | None:
    return getattr(ax, "_mmwave_typography", None)


def finish(ax: Axes, x_label: str, y_label: str, title: str, legend: Sequence[Entry] = ()) -> Axes:
    if not rcParams["axes.grid"] and rcParams["grid.color"] == rcParamsDefault["grid.color"]:
        ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    if rcParams["axes.titlesize"] == rcParamsDefault["axes.titlesize"]:
        ax.title.set_fontsize("medium")
    texts = {"title": title, "x_label": x_label, "y_label": y_label}
    typography = Typography(texts, list(legend), legend=ax.get_legend())
    ax.__dict__["_mmwave_typography"] = typography
    return typeset(ax, typography)


def typeset(ax: Axes, typography: Typography) -> Axes:
    figure: Any = ax.figure.figure
    with without_glyph_warnings():
        unshown = typography.write(ax) - typography.warned
    if isinstance(engine := figure.get_layout_engine(), _Refitting):
        engine.fitted = tuple(figure.get_size_inches())
    if unshown:
        typography.warned |= unshown
        cure = "keep them apart from maths" if typography.maths else "change the text"
        note(f"no installed font can show {' '.join(sorted(unshown))}; install one, or {cure}")
    return ax


def save_figure(ax: Axes, paths: Iterable[Path]) -> None:
    figure: Any = ax.figure
    in_use: list[Path] = []
    for path in paths:
        # PGF is written by LaTeX, which must never see a user's text.
        kinds = [kind for kind in figure.canvas.get_supported_filetypes() if kind != "pgf"]
        if (kind := path.suffix.lower()[1:]) not in kinds:
            raise InputError(f"{path}: a figure's name must end in one of {', '.join(kinds)}")
        content = io.BytesIO()
        dpi = rcParams["savefig.dpi"]
        # The default compression takes as long as all the drawing, and saves little.
        options = {"pil_kwargs": {"compress_level": 2}} if kind == "png" else {}
        with _opaque(ax, kind in ("eps", "ps")):
            figure.savefig(
                content, format=kind, dpi=_PRINT_DPI if dpi == "figure" else dpi, **options
            )
        with noting_files_in_use(in_use):
            write_atomically(path, content.getbuffer())
    if in_use:
        raise FilesInUseError(in_use)


@contextmanager
def _opaque(ax: Axes, is_needed: bool) -> Iterator[None]:
    """PostScript has no transparency, so mix each translucent colour with the background."""
    legend = ax.get_legend()
    artists: list[Any] = [*ax.collections, *([legend.get_frame()] if legend else [])]
    before = [
        (artist, artist.get_alpha(), artist.get_facecolor())
        for artist in artists
        if is_needed and artist.get_alpha()
    ]
    for artist, alpha, colour in before:
        mixed = alpha * np.ravel(colour)[:3] + (1 - alpha) * np.array(to_rgb(ax.get_facecolor()))
        artist.set(alpha=None, facecolor=mixed.clip(0, 1))
    try:
        yield
    finally:
        for artist, alpha, colour in before:
            artist.set(alpha=alpha, facecolor=colour)
