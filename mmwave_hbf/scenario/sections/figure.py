"""The ``figure`` section: how curves look. No number depends on it."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ..._errors import unknown
from ..._settings import Number, Settings, Text, accepts, choice, number
from ..._spellings import fold

SIZES = {"column": (3.5, 2.6), "double_column": (7.16, 3.4)}  # IEEE's widths, in inches
COLUMN_FONT_SIZE = 8.0
Format = Literal["png", "pdf", "svg", "eps"]
LegendPlace = Literal[
    "auto",
    "below",
    "right",
    "upper_left",
    "upper_right",
    "lower_left",
    "lower_right",
    "best",
    "none",
]


def _size(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if fold(value) in SIZES:
        return SIZES[fold(value)]
    if len(parts := re.split("[x×,]", value.lower())) != 2:
        raise ValueError(f"{unknown('size', value, SIZES)}; or give inches, as in 3.5x2.6")
    return parts


def _listed(value: Any) -> Any:
    return [part.strip() or None for part in value.split(",")] if isinstance(value, str) else value


def _place(value: Any) -> Any:
    return "none" if value in (None, False) else "auto" if value is True else value


Inches = Annotated[float, Field(ge=1.5, le=50), number()]
Size = Annotated[
    tuple[Inches, Inches], BeforeValidator(_size), accepts({"type": ["string", "array"]})
]
Limits = Annotated[tuple[Number | None, Number | None], BeforeValidator(_listed)]
OptionalText = Text | Literal[""]


class FigureStyle(Settings):
    against: Text | None = None
    """A metric, such as energy: a run then first draws the rate against it."""
    size: Size | None = None
    """column, double_column, or width and height in inches."""
    font_size: Annotated[float, Field(ge=4, le=48), number()] | None = None
    """In points; with a column's width, 8 unless given."""
    title: OptionalText | None = None
    """An empty one leaves it out."""
    x_label: OptionalText | None = None
    y_label: OptionalText | None = None
    x_limits: Limits | None = None
    y_limits: Limits | None = None
    legend: Annotated[LegendPlace, choice(LegendPlace), BeforeValidator(_place)] = "auto"
    bands: bool = True
    """The 95% intervals."""
    labels: dict[Text, Text] = Field(default_factory=dict)
    """New names in the legend, by each curve's label."""
    maths: bool = False
    """Read text between dollar signs as matplotlib's mathtext."""
    formats: Annotated[
        tuple[Annotated[Format, choice(Format)], ...],
        Field(min_length=1),
        BeforeValidator(_listed),
        accepts({"type": ["string", "array"]}),
    ] = ("png", "pdf")

    def conflicts(self) -> Iterator[tuple[str, str]]:
        for key in ("x_limits", "y_limits"):
            low, high = getattr(self, key) or (None, None)
            if low is not None and low == high:
                yield key, f"both limits are {low:g}"
        if self.maths:
            for key in ("title", "x_label", "y_label", "labels"):
                for text in self.labels.values() if key == "labels" else [getattr(self, key)]:
                    if mistake := maths_mistake(text or ""):
                        yield key, mistake

    @property
    def points(self) -> float | None:
        is_column = self.size and self.size[0] in [width for width, _ in SIZES.values()]
        return self.font_size or (COLUMN_FONT_SIZE if is_column else None)


def maths_mistake(text: str) -> str:
    if (text.count("$") - text.count(r"\$")) % 2:
        return rf"{text!r} has an unpaired dollar sign; write \$ for the sign itself"
    if "$" in text:
        from matplotlib.mathtext import MathTextParser

        try:
            # Missing glyphs are no mistake, and get a warning of their own.
            MathTextParser("path").parse(text.encode("ascii", "replace").decode())
        except (ValueError, RecursionError) as error:
            return f"{text!r} is not mathtext: {str(error).strip().splitlines()[-1]}"
    return ""
