"""Fonts for the characters of a model's names that the usual font lacks."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import TypeVar

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties
from matplotlib.text import Text

from comstat.errors import listing, warn

Content = TypeVar("Content")


def with_fallback_fonts(draw: Callable[[Content], Figure]) -> Callable[[Content], Figure]:
    """Labels are measured as they are placed, so a figure that needs more fonts is drawn again."""

    @wraps(draw)
    def drawn(content: Content) -> Figure:
        figure, usual = draw(content), matplotlib.rcParams["font.family"]
        lacking = set("".join("".join(text.get_text().split()) for text in figure.findobj(Text)))
        for family in usual:
            lacking -= _covered(font_manager.findfont(FontProperties(family=[family])), lacking)
        if not lacking:
            return figure
        families, lacking = _fallbacks(lacking)
        if lacking:
            warn(
                f"No installed font has {listing(sorted(lacking), 6)}, so the plot has boxes "
                "instead. Install one that does, such as one of the Noto fonts."
            )
        if not families:
            return figure
        with matplotlib.rc_context({"font.family": [*usual, *families]}):
            return draw(content)

    return drawn


def _fallbacks(characters: set[str]) -> tuple[list[str], set[str]]:
    """Few families that have the characters between them, and the characters that none has."""
    covers = {font.name: _covered(font.fname, characters) for font in _installed()}
    families: list[str] = []
    while useful := [name for name in covers if covers[name] & characters]:
        families.append(max(useful, key=lambda n: (len(covers[n] & characters), "Sans" in n)))
        characters = characters - covers[families[-1]]
    return families, characters


def _installed() -> list[FontEntry]:
    """The plainest face of each family."""
    manager = font_manager.fontManager
    # Matplotlib's list is cached, and so lacks a font that was installed on our advice.
    for file in sorted(set(font_manager.findSystemFonts()) - {f.fname for f in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(file)
    faces: dict[str, FontEntry] = {}
    for font in sorted(manager.ttflist, key=_oddness):
        # A last-resort font has a box for every character.
        if "lastresort" not in font.name.lower().replace(" ", ""):
            faces.setdefault(font.name, font)
    return list(faces.values())


def _oddness(font: FontEntry) -> tuple[bool, float, str]:
    weight = font_manager.fontManager.score_weight("normal", font.weight)
    return font.style != "normal", weight, font.name


def _covered(file: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(file)
    except (OSError, RuntimeError):  # it was removed, or cannot be read
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}
