"""The look of every figure, set on the figure itself so that no global setting changes."""

import io
import textwrap
from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from .._errors import InputError
from .._files import write_atomically
from ..results.dataset import rounded_labels

DASHES: list[Any] = ["-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 3))]
# Okabe and Ito's colours, then Tol's. The markers tell the methods apart in grey.
_KNOWN = {
    "digital": ("Fully digital", "#000000", "o"),
    "digital_waterfilling": ("Fully digital, water-filling", "#777777", "*"),
    "admm_ao": ("ADMM-AO", "#0072B2", "s"),
    "rate_max": ("Rate-max", "#D55E00", "D"),
    "omp": ("OMP", "#E69F00", "^"),
    "pe_altmin": ("PE-AltMin", "#009E73", "v"),
    "mo_altmin": ("MO-AltMin", "#CC79A7", "<"),
    "sohrabi_yu": ("Sohrabi–Yu", "#56B4E9", ">"),
    "beam_steering": ("Beam steering", "#882255", "x"),
    "delay_phase": ("Delay-phase", "#332288", "X"),
    "digital_wmmse": ("Fully digital, WMMSE", "#777777", "h"),
    "phased_zf": ("Phased ZF", "#009E73", "p"),
    "hybrid_bd": ("Hybrid BD", "#CC79A7", "d"),
    "two_stage": ("Two-stage", "#56B4E9", "+"),
}
_OURS = "mmwave-hbf"  # marks a figure that we may resize
_SPARE_COLOURS = ("#117733", "#AA4499", "#999933", "#332288", "#44AA99", "#CC6677", "#661100")
_SPARE_MARKERS = ("P", "X", "p", "d", "h", "+", "1", "2")


def rate_label(*runs: xr.Dataset) -> str:
    is_sum = any("user_rate" in run for run in runs)
    return f"{'Sum rate' if is_sum else 'Spectral efficiency'} (bit/s/Hz)"


def as_text(text: object) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return str(text).replace("$", r"\$")


def display_name(label: str, *runs: xr.Dataset) -> str:
    """Return a label as a legend shows it, with a note if its phases were only rounded."""
    if label not in _KNOWN:
        return label
    is_rounded = any(label in rounded_labels(run) for run in runs)
    return f"{_KNOWN[label][0]} (rounded)" if is_rounded else _KNOWN[label][0]


def method_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Give each built-in method its own fixed look, and each other label the next spare one."""
    spare = (
        (_SPARE_COLOURS[i % len(_SPARE_COLOURS)], _SPARE_MARKERS[i % len(_SPARE_MARKERS)])
        for i in count()
    )
    styles = {}
    for label in dict.fromkeys(labels):
        colour, marker = _KNOWN[label][1:] if label in _KNOWN else next(spare)
        styles[label] = {
            "color": colour,
            "marker": marker,
            "markersize": 5.5,
            "markerfacecolor": "none",
            "linewidth": 1.3,
        }
    return styles


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    figure = Figure(figsize=(6.0, 4.2), layout="constrained")
    figure.set_gid(_OURS)
    return figure.add_subplot()


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis of a few decades as 10, 20, 50, and not in powers."""
    low, high = axis.get_view_interval()
    if high < 1e3 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def finish(
    ax: Axes, x_label: str, y_label: str, title: str, legend: Sequence[tuple[Any, str]] = ()
) -> Axes:
    ax.set_xlabel(as_text(x_label))
    ax.set_ylabel(as_text(y_label))
    ax.set_title(as_text(textwrap.fill(title, 70)), fontsize=10)
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    if legend:
        handles, labels = zip(*legend, strict=True)
        # Below the axes it covers no curve. The labels are set afterwards, because matplotlib
        # drops one that starts with an underscore.
        one_row = sum(len(label) + 9 for label in labels) <= 76
        columns = len(labels) if one_row else max(1, min(4, 76 // (max(map(len, labels)) + 8)))
        box = ax.legend(
            handles,
            ["."] * len(labels),
            loc="upper center",
            bbox_to_anchor=(0.5, -0.14),
            ncols=columns,
            fontsize=9,
            frameon=False,
            handlelength=3,
        )
        for text, label in zip(box.get_texts(), labels, strict=True):
            text.set_text(as_text(textwrap.fill(label, 70)))
        if isinstance(figure := ax.figure, Figure) and figure.get_gid() == _OURS:
            figure.set_figheight(4.2 + 0.21 * -(-len(labels) // columns))
    return ax


def save_figure(ax: Axes, paths: Iterable[Path]) -> None:
    figure: Any = ax.figure
    for path in paths:
        kinds = figure.canvas.get_supported_filetypes()
        if (kind := path.suffix.lower()[1:]) not in kinds:
            raise InputError(f"{path}: a figure's name must end in one of {', '.join(kinds)}")
        content = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            figure.savefig(content, format=kind, dpi=200)
        write_atomically(path, content.getbuffer())
