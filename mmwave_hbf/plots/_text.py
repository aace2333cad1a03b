"""Users' text in a figure: it stays text, and finds a font that has its glyphs."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial

from matplotlib import font_manager
from matplotlib.text import Text


def as_text(text: object) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return str(text).replace("$", r"\$")


def line_label(text: str) -> str:
    # A legend drops a label that starts with an underscore.
    prefix = "\N{ZERO WIDTH SPACE}" if text.startswith("_") else ""
    return prefix + as_text(text)


def make_safe(texts: Iterable[Text]) -> set[str]:
    """Keep texts from LaTeX, and add the fonts that they need; return what no font can show."""
    unshown: set[str] = set()
    for text in texts:
        text.set(usetex=False, parse_math=True)
        if text.get_text().isascii():
            continue
        families = list(text.get_fontfamily())
        missing = set(text.get_text()) - {"\n"}
        for family in families:
            with suppress(ValueError):
                wanted = font_manager.FontProperties(family=[family])
                missing -= _shown_by(
                    font_manager.findfont(wanted, fallback_to_default=False), missing
                )
        is_maths = text.get_text().count("$") > text.get_text().count(r"\$")
        for character in sorted(missing):
            # Mathtext takes no fallback fonts.
            found = None if is_maths else _family_with(character)
            if found is None:
                unshown.add(character)
            elif found not in families:
                families.append(found)
        text.set_fontfamily(families)
    return unshown


def _shown_by(file: str, characters: set[str]) -> set[str]:
    font = font_manager.get_font(file)
    return {character for character in characters if font.get_char_index(ord(character))}


@cache
def _family_with(character: str) -> str | None:
    fonts = font_manager.fontManager.ttflist
    # TrueType fonts go first, since a PDF embeds only those cleanly.
    for font in sorted(fonts, key=lambda font: (not font.fname.endswith(".ttf"), font.name)):
        # The Last Resort font has a box for every character.
        if font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name:
            with suppress(RuntimeError, OSError):
                if _shown_by(font.fname, {character}):
                    return font.name
    return None


@contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """matplotlib warns for each glyph at each drawing; we have warned once."""
    mathtext = logging.getLogger("matplotlib.mathtext")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        own = partial(_is_not_of_a_glyph)  # calls nest, and each removes only its own
        mathtext.addFilter(own)
        try:
            yield
        finally:
            mathtext.removeFilter(own)


def _is_not_of_a_glyph(record: logging.LogRecord) -> bool:
    return "does not have a glyph" not in record.getMessage()
