"""Finding installed fonts for the characters that the figures' own font lacks, such as Chinese ones."""

import functools
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font


def fallback_fonts(text: str) -> list[str]:
    return list(_search(_lacking(text))[0])


def undrawable(text: str) -> str:
    """The characters that no installed font has."""
    return "".join(sorted(_search(_lacking(text))[1]))


def _lacking(text: str) -> frozenset[str]:
    if text.isascii():
        return frozenset()
    own = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    return frozenset(c for c in set(text) if c.isprintable() and not own.get_char_index(ord(c)))


@functools.cache
def _search(characters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Not in matplotlib's list of fonts, which misses those installed since it was first made."""
    families = []
    for path in sorted(font_manager.findSystemFonts(), key=lambda path: ("Bold" in path, path)) if characters else ():
        with suppress(OSError, RuntimeError, ValueError):  # a damaged font, or one of bitmaps alone
            font = FT2Font(path)
            if font.scalable and (found := {c for c in characters if font.get_char_index(ord(c))}):
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                characters -= found
        if not characters:
            break
    return tuple(families), characters
