"""Markdown for the Prefect UI, in which users' text stays text."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd

#: The UI is for a glance. The run's tables hold everything.
MOST_ROWS = 200

# CommonMark lets a backslash make any ASCII punctuation literal.
_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Links are recognised after escapes are removed, so a word joiner, which has no width, breaks them up.
_BARE_LINK = re.compile(r"(?<=www)(?=\.)|(?<=:)(?=//)|(?<=\w)(?=@\w)", re.IGNORECASE)


def text(value: object) -> str:
    line = _BARE_LINK.sub("\u2060", re.sub(r"[\s\x00-\x1f]+", " ", str(value)))
    return _PUNCTUATION.sub(r"\\\g<0>", line)


def table(frame: pd.DataFrame, heads: Mapping[str, str], percent: tuple[str, ...] = ()) -> str:
    """Those columns of `heads` that the frame has, under their heads."""
    columns = [name for name in heads if name in frame]

    def cell(name: str, value: object) -> str:
        if pd.isna(value):
            return ""
        if isinstance(value, pd.Timestamp):
            return f"{value:%Y-%m-%d}"
        if isinstance(value, float):
            return f"{100 * value:.2f}" if name in percent else f"{value:.4g}"
        return text(value)

    rows = [
        [text(heads[name]) for name in columns],
        ["--:" if pd.api.types.is_numeric_dtype(frame[name]) else ":--" for name in columns],
        *(list(map(cell, columns, row)) for row in frame[columns].head(MOST_ROWS).itertuples(index=False)),
    ]
    more = f"\n\nThe first {MOST_ROWS} of {len(frame):,} rows." if len(frame) > MOST_ROWS else ""
    return "\n".join(f"| {' | '.join(row)} |" for row in rows) + more
