"""Finding fonts for letters that matplotlib's own font lacks, as in Chinese or Thai names."""

from contextlib import suppress
from functools import cache
from io import BytesIO
from typing import Any

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


class AnyScriptFigure(Figure):
    """A figure whose text falls back on the machine's fonts. No global setting is changed."""

    def draw(self, renderer: Any) -> None:
        for text in self.findobj(Text):
            if not text.get_text().isascii():
                families = [*text.get_fontfamily(), *fallbacks(text.get_text())]
                text.set_fontfamily(list(dict.fromkeys(families)))
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        """For a notebook, which otherwise shows figures only once pyplot has drawn one."""
        picture = BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def fallbacks(text: str) -> list[str]:
    """As few families as hold the letters of `text` that the usual font does not."""
    usual = font_manager.findfont(font_manager.FontProperties())
    missing = {ord(letter) for letter in text if letter.isprintable()} - _letters(usual)
    families = []
    while missing:
        # One font for a whole name, where there is one: Chinese and Japanese forms differ.
        name, file = max(_installed(), key=lambda font: len(missing & _letters(font[1])))
        if not missing & _letters(file):
            break
        families.append(name)
        missing -= _letters(file)
    return families


@cache
def _letters(file: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(font_manager.get_font(file).get_charmap())
    return frozenset()


@cache
def _installed() -> list[tuple[str, str]]:
    """Upright fonts, the plainest first. matplotlib's own list may predate one that was added."""
    manager = font_manager.fontManager
    for file in set(font_manager.findSystemFonts()) - {each.fname for each in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(file)
    fonts = [
        (each.name, each.fname)
        for each in manager.ttflist
        if each.style == "normal" and "lastresort" not in each.name.lower().replace(" ", "")
    ]
    return sorted(fonts, key=lambda font: ("Mono" in font[0], "Sans" not in font[0], font))
