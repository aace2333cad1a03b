"""The title, the axis labels and the legend, fitted to the room that the figure has."""

import textwrap
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.transforms import Bbox, ScaledTranslation, blended_transform_factory

from ._text import as_text, make_safe

_CORNERS = ("upper left", "lower right", "upper right", "lower left")
_SMALLEST_POINTS = 5.0
_LETTER_WIDTH = 0.54  # of the font size, on average
_COMPACT: dict[str, Any] = {
    "handletextpad": 0.5,
    "columnspacing": 1.0,
    "labelspacing": 0.25,
    "borderpad": 0.3,
}


class Entry(NamedTuple):
    handle: Any
    text: str
    label: str = ""  # the method's, by which it can be renamed


@dataclass
class Typography:
    texts: dict[str, str]  # title, x_label and y_label
    entries: list[Entry]
    baseline: Entry | None = None  # a method that the y label names, and the legend does not
    place: str = "auto"
    maths: bool = False
    points: float = field(
        default_factory=lambda: FontProperties(size=rcParams["legend.fontsize"]).get_size()
    )
    # What we last wrote. Whatever differs from it is the user's, and is left alone.
    written: dict[str, str] = field(default_factory=dict)
    legend: Legend | None = None
    warned: set[str] = field(default_factory=set)

    def shown(self, text: str, n_characters: float) -> str:
        if self.maths and "$" in text:
            return text
        return as_text(
            textwrap.fill(text, max(int(n_characters), 12), max_lines=4, placeholder="…")
        )

    def write(self, ax: Axes) -> set[str]:
        """Fit all text to the axes; return the characters that no font has."""
        figure: Any = ax.figure
        # The margins take about this much, once they are laid out.
        room = figure.bbox.size * (0.82, 0.8) if len(figure.axes) == 1 else ax.bbox.size
        artists = {"title": ax.title, "x_label": ax.xaxis.label, "y_label": ax.yaxis.label}
        for key, artist in artists.items():
            if self.written.get(key, artist.get_text()) == artist.get_text():
                n_characters = room[int(key == "y_label")] / _character_width(artist)
                artist.set_text(self.shown(self.texts[key], n_characters))
                self.written[key] = artist.get_text()
        unshown = make_safe([*artists.values(), *ax.get_xticklabels()])
        if ax.get_legend() is self.legend:
            if self.legend:
                self.legend.remove()
            self.legend = self._placed(ax) if self.entries and self.place != "none" else None
        label = ax.yaxis.label
        _lay_out(ax)
        if label.get_text() == self.written["y_label"] and "\n" not in label.get_text():
            box = label.get_window_extent()
            if box.y1 > figure.bbox.y1 or box.height > 1.3 * ax.bbox.height:
                label.set_text("\n(".join(label.get_text().rsplit(" (", 1)))
                self.written["y_label"] = label.get_text()
        return unshown | make_safe(self.legend.get_texts() if self.legend else [])

    def _placed(self, ax: Axes) -> Legend:
        has_room_outside = _lay_out(ax)
        if self.place == "auto" and (corner := self._free_corner(ax)):
            return self._legend(ax, corner[0], self.points, ax.bbox.width, loc=corner[1])
        figure: Any = ax.figure
        is_alone = len(figure.axes) == 1
        if self.place == "right":
            room = (0.4 * figure.bbox.width, ax.bbox.height)
            where = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}
        elif self.place == "below" or (self.place == "auto" and has_room_outside):
            room = (0.96 * figure.bbox.width if is_alone else ax.bbox.width, 0.45 * ax.bbox.height)
            labels = ax.xaxis.get_tightbbox()
            drop = (ax.bbox.y0 - (labels or ax.bbox).y0) / figure.dpi
            down = ax.transAxes + ScaledTranslation(0, -drop, figure.dpi_scale_trans)
            across = figure.transFigure if is_alone else ax.transAxes
            where = {
                "loc": "upper center",
                "bbox_to_anchor": (0.5, 0),
                "bbox_transform": blended_transform_factory(across, down),
                "borderaxespad": 0.2,
                "frameon": False,
            }
        else:
            room = (0.95 * ax.bbox.width, 0.6 * ax.bbox.height)
            where = {"loc": "best" if self.place == "auto" else self.place.replace("_", " ")}
        return self._fitted(ax, room, where, widest=where["loc"] == "upper center")

    def _fitted(
        self, ax: Axes, room: tuple[float, float], where: dict[str, Any], widest: bool
    ) -> Legend:
        """Choose the columns, and shrink the type only if no number of them fits."""
        points = self.points
        most = min(len(self.entries), 5)
        while True:
            for columns in range(most, 0, -1) if widest else range(1, most + 1):
                legend = self._legend(ax, columns, points, room[0], **where)
                width, height = _size(legend)
                is_last = points <= _SMALLEST_POINTS
                if width <= room[0] and (height <= room[1] or (is_last and widest)):
                    return legend
            if is_last:
                return self._legend(ax, 1, points, room[0], **where)
            points = max(points - 1, _SMALLEST_POINTS)

    def _free_corner(self, ax: Axes) -> tuple[int, str] | None:
        """Return the columns and the corner at which the legend covers no curve."""
        curves = [line.get_transform().transform_path(line.get_path()) for line in ax.lines]
        bars = [each for each in ax.collections if isinstance(each, LineCollection)]
        curves += [ax.transData.transform_path(path) for bar in bars for path in bar.get_paths()]
        margin = 1.1 * self.points * ax.figure.dpi / 72
        frame = ax.bbox
        for columns in range(1, min(len(self.entries), 2) + 1):
            legend = self._legend(ax, columns, self.points, frame.width, loc=_CORNERS[0])
            width, height = (length + margin for length in _size(legend))
            legend.remove()
            for corner in _CORNERS if width < frame.width and height < frame.height else ():
                left = frame.x0 if "left" in corner else frame.x1 - width
                bottom = frame.y0 if "lower" in corner else frame.y1 - height
                box = Bbox.from_bounds(left, bottom, width, height)
                if not any(
                    curve.intersects_bbox(box, filled=False) or box.count_contains(curve.vertices)
                    for curve in curves
                ):
                    return columns, corner
        return None

    def _legend(self, ax: Axes, columns: int, points: float, width: float, **where: Any) -> Legend:
        # The texts are set afterwards, because matplotlib drops one that starts with "_".
        handles = [entry.handle for entry in self.entries]
        legend = ax.legend(
            handles, ["."] * len(handles), ncols=columns, fontsize=points, **_COMPACT, **where
        )
        for text, entry in zip(legend.get_texts(), self.entries, strict=True):
            text.set_text(self.shown(entry.text, width / _character_width(text) - 8))
        make_safe(legend.get_texts())
        # Inside the axes it needs no margin, and asking for one could collapse them.
        legend.set_in_layout("bbox_to_anchor" in where)
        return legend


def _character_width(text: Text) -> float:
    figure: Any = text.figure
    return _LETTER_WIDTH * float(text.get_fontsize()) * figure.dpi / 72


def _size(legend: Any) -> tuple[float, float]:
    box = legend.get_children()[0].get_window_extent()  # the frame would first search for "best"
    return box.width, box.height


def _lay_out(ax: Axes) -> bool:
    """Let the figure's layout engine place the axes; return whether it has one."""
    figure: Any = ax.figure.figure  # that of a subfigure too
    ax.autoscale_view()
    if engine := figure.get_layout_engine():
        getattr(engine, "place_axes", engine.execute)(figure)
    return engine is not None
