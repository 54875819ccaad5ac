"""Printing. Text from users' files is shown as it is, never read as markup or control codes."""

from __future__ import annotations

import codecs
import io
import re
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def print_any_letter() -> None:
    """Redirected output on Windows is in a code page such as cp1252. Spell out or escape what that lacks."""
    codecs.register_error("covar", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="covar")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text, start = error.object, error.start
    if text.startswith("ΔCo", start):
        return "Delta-", start + 1
    return text[start].encode("ascii", "backslashreplace").decode(), start + 1


def printable(text: str) -> str:
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def say(text: str = "") -> None:
    print(printable(text))


def print_table(frame: pd.DataFrame, title: str = "") -> None:
    """Print every cell in full: a table too wide for the terminal wraps, but no digit is cut off."""
    import pandas as pd
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def cell(value: object) -> str:
        if pd.isna(value):
            return ""
        if isinstance(value, pd.Timestamp):
            return f"{value:%Y-%m-%d}"
        return f"{value:.4g}" if isinstance(value, float) else printable(str(value))

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    cells = [[cell(value) for value in row] for row in frame.itertuples(index=False)]
    for place, name in enumerate(frame.columns):
        numeric = all(re.fullmatch(r"[-+\d.,%e]*", row[place]) for row in cells)
        table.add_column(
            Text(printable(str(name))), justify="right" if numeric else "left", max_width=70, overflow="fold"
        )
    for row in cells:
        table.add_row(*map(Text, row))
    if title:
        say(f"\n{title}")
    Console(width=10_000, highlight=False).print(table)
