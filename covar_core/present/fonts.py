"""Fonts for the letters that matplotlib's default font lacks, such as Chinese ones."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterable

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from ..data.findings import DataWarning
from ..errors import listed


def add_missing_letters(artists: Iterable[Artist]) -> None:
    """Give each text that needs one an installed font to fall back on, or warn that it will show boxes."""
    boxed = set()
    for text in (text for artist in artists for text in artist.findobj(Text) if not text.get_text().isascii()):
        own = font_manager.findfont(text.get_fontproperties())
        if missing := _lacking(own, frozenset(filter(str.isprintable, text.get_text()))):
            if family := _family_with(missing):
                text.set_fontfamily([*text.get_fontfamily(), family])
            else:
                boxed.add(text.get_text())
    if boxed:
        message = (
            f"No installed font has the letters of {listed(sorted(boxed), 3)}, so a figure shows boxes for them. "
            "Install a font with these letters, such as Noto Sans CJK (on Debian, fonts-noto-cjk)."
        )
        warnings.warn(message, DataWarning, stacklevel=2)


def _lacking(path: str, letters: frozenset[str]) -> frozenset[str]:
    return frozenset(letter for letter in letters if ord(letter) not in _letters_of(path))


@functools.cache
def _letters_of(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


def _family_with(letters: frozenset[str]) -> str | None:
    """Search the installed fonts directly, since matplotlib's cached list misses recently installed ones."""
    for path in sorted(font_manager.findSystemFonts(), key=lambda path: ("regular" not in path.lower(), path)):
        if not _lacking(path, letters):
            if path not in {font.fname for font in font_manager.fontManager.ttflist}:
                font_manager.fontManager.addfont(path)
            return FT2Font(path).family_name
    return None
