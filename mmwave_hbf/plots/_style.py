"""Each method's name, colour and marker. Sizes and fonts come from matplotlib's rcParams."""

import json
import warnings
from collections.abc import Iterable
from itertools import count
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rcParams, rcParamsDefault
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, NullFormatter

from .._errors import SimulationWarning
from ..results.dataset import marks_of
from ..results.selection import labels_of

DASHES: list[Any] = ["-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 3))]
BAND = "band"  # the gid of what shows a confidence interval
# Okabe and Ito's colours, then Tol's. The markers tell the methods apart in grey.
_KNOWN = {
    "digital": ("Fully digital", None, "o"),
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
    "channel_phases": ("Channel phases", "#009E73", "P"),
    "park_grouping": ("Park–Alkhateeb–Heath", "#44AA99", "H"),
    "isac": ("ISAC", "#117733", "8"),
    "isac_digital": ("ISAC, fully digital", "#777777", "o"),
    "isac_weighted_sum": ("ISAC, weighted sum", "#AA4499", "v"),
    "type1": ("NR Type I", "#009E73", "v"),
    "jsdm": ("JSDM", "#882255", "X"),
    "mse_min": ("MSE-min", "#117733", "p"),
    "mse_min_digital": ("MSE-min, fully digital", "#777777", "h"),
    "power_min": ("Power-min", "#882255", "P"),
    "power_min_digital": ("Power-min, fully digital", None, "o"),
    "crb_min": ("CRB-min", "#332288", "X"),
    "crb_min_digital": ("CRB-min, fully digital", "#777777", "*"),
}
_MARKS = {
    "rounded": "rounded",
    "scaled_down": "scaled down",
    "digital_receivers": "digital receiver",
}
_WITH_USERS = {"digital": "Fully digital, zero forcing"}
_SPARE_COLOURS = [
    "#117733",
    "#AA4499",
    "#999933",
    "#332288",
    "#44AA99",
    "#CC6677",
    "#661100",
    "#6699CC",
    "#997700",
]
_SPARE_MARKERS = ("P", "X", "p", "d", "h", "+", "1", "2")


def display_name(label: str, *runs: xr.Dataset) -> str:
    """Return a label as a legend shows it, with a note on hardware that it does not imply."""
    marks = {mark for run in runs for mark in marks_of(label, run)}
    name = _KNOWN[label][0] if label in _KNOWN else label
    if label in _WITH_USERS and any(map(_has_downlink_users, runs)):
        name = _WITH_USERS[label]
    if label not in _KNOWN:  # its author has named its bits
        marks -= {"rounded"}
    notes = [words for mark, words in _MARKS.items() if mark in marks]
    return f"{name} ({', '.join(notes)})" if notes else name


def _has_downlink_users(run: xr.Dataset) -> bool:
    scenario = json.loads(run.attrs.get("scenario", "{}"))
    is_downlink = (
        scenario.get("direction", "downlink") == "downlink" and "direction" not in run.coords
    )
    return is_downlink and run.sizes.get("user", 1) > 1


def method_styles(labels: Iterable[str], *runs: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Give each label its look, which depends on all the methods of ``runs`` and not on ``labels``.

    A built-in method's look goes to the label that is its name, or else to its first label.
    """
    wanted = list(labels)
    algorithms = {
        label: str(algorithm)
        for run in runs
        for label, algorithm in zip(
            labels_of(run), np.ravel(run.get("algorithm", run["method"])), strict=True
        )
    }
    everyone = list(dict.fromkeys([*algorithms, *wanted]))
    cycle = rcParams["axes.prop_cycle"]
    colours = _SPARE_COLOURS
    if cycle != rcParamsDefault["axes.prop_cycle"]:
        colours = cycle.by_key().get("color") or colours
    spare = ((colours[i % len(colours)], _SPARE_MARKERS[i % len(_SPARE_MARKERS)]) for i in count())
    free = {name: style[1:] for name, style in _KNOWN.items() if name not in everyone}
    styles = {}
    for label in everyone:
        own = _KNOWN[label][1:] if label in _KNOWN else free.pop(algorithms.get(label, ""), None)
        colour, marker = own or next(spare)
        styles[label] = {
            "color": colour or rcParams["text.color"],
            "marker": marker,
            "markerfacecolor": "none",
            "markersize": _scaled("lines.markersize", 0.55),
            "linewidth": _scaled("lines.linewidth", 0.13),
            "markeredgewidth": _scaled("lines.markeredgewidth", 0.1),
        }
    return {label: styles[label] for label in wanted}


def _scaled(key: Any, of_font_size: float) -> float:
    """Return the user's setting, or else a size in proportion to the type."""
    is_set = rcParams[key] != rcParamsDefault[key]
    return rcParams[key] if is_set else of_font_size * rcParams["font.size"]


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis of a few decades as 10, 20, 50, and not in powers."""
    low, high = axis.get_view_interval()
    if high < 1e3 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e2 * low else (1,)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def note(message: str) -> None:
    warnings.warn(message, SimulationWarning, stacklevel=4)
