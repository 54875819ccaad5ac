"""Printing. Text from users' files is shown as it is, never read as markup or control codes."""

from __future__ import annotations

import codecs
import io
import re
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from covar_core.present.blocks import Block

_SPELLED = {"α": "alpha", "β": "beta"}
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def escape_unencodable_output() -> None:
    """Spell out or escape characters that the output encoding lacks, such as Δ in cp1252 on Windows."""
    codecs.register_error("covar", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="covar")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text, start = error.object, error.start
    if text.startswith("ΔCo", start):
        return "Delta-", start + 1
    return _SPELLED.get(text[start]) or text[start].encode("ascii", "backslashreplace").decode(), start + 1


def printable(text: str) -> str:
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def say(text: str = "") -> None:
    print(printable(text), flush=True)  # In a log, this keeps its place among the progress lines.


def print_blocks(blocks: Iterable[Block | None]) -> None:
    from covar_core.present.terminal import to_text

    if words := to_text(blocks):
        say(f"\n{words}")


def print_table(frame: pd.DataFrame, title: str = "") -> None:
    from covar_core.present.grid import plain_grid

    print_blocks([plain_grid(frame, title)])
