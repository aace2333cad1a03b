"""Writing the swept value beside the points of curves, clear of the axes and of each other."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

from .._types import RealArray
from ._text import as_text

MOST_MARKS = 8  # on one curve
_GAP = 3  # in points, between a marker's centre and its text
_SIDES = np.array([(-1, 1), (1, -1), (1, 1), (-1, -1), (0, 1), (0, -1), (-1, 0), (1, 0)])


class Curve(NamedTuple):
    x: RealArray
    y: RealArray
    texts: list[str]
    colour: Any


def mark_points(axes: Axes, curves: list[Curve]) -> None:
    """Put each text on the side of its point with the most room, unless texts would overlap."""
    axes.autoscale_view()
    height = FontProperties(size="x-small").get_size_in_points()
    per_pixel = 72 / axes.figure.dpi
    low, high = per_pixel * axes.bbox.get_points()
    points = [per_pixel * axes.transData.transform(np.c_[c.x, c.y]) for c in curves]
    lines = [np.linspace(*pair, 20) for own in points for pair in pairwise(own)]
    taken = np.vstack([np.zeros((0, 2)), *points, *lines])
    written: list[tuple[RealArray, RealArray]] = []  # each text's centre and half size
    for curve, own in zip(curves, points, strict=True):
        shown = np.flatnonzero(np.isfinite(own).all(axis=1))
        for index in _some(shown) if len(curve.texts) > 1 else ():
            half = height * np.array([0.32 * len(curve.texts[index]), 0.5])
            offsets = _SIDES * (half + _GAP + 2 * (_SIDES == 0).any(axis=1, keepdims=True))
            centres = own[index] + offsets
            room = np.nanmin((np.abs(centres[:, None] - taken) - half).max(axis=2), axis=1)
            is_inside = ((centres - half > low + 2) & (centres + half < high - 2)).all(axis=1)
            best = np.where(is_inside, np.minimum(room, _GAP), -np.inf).argmax()
            if any((np.abs(centres[best] - at) < half + size).all() for at, size in written):
                continue
            written.append((centres[best], half))
            taken = np.vstack([taken, centres[best] + half * _SIDES, centres[best]])
            axes.annotate(
                as_text(curve.texts[index]),
                (curve.x[index], curve.y[index]),
                xytext=tuple(offsets[best]),
                textcoords="offset points",
                ha="center",
                va="center_baseline",
                fontsize=height,
                color=curve.colour,
            )


def _some(indices: np.ndarray) -> np.ndarray:
    """Return all of a few, or else evenly spaced ones with both ends."""
    count = min(len(indices), MOST_MARKS)
    return indices[np.linspace(0, len(indices) - 1, count).round().astype(int)]
