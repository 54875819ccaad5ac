"""The column of a long table that identifies the series of each row."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from . import words
from .dates import as_text
from .numbers import is_text, looks_numeric
from .reading import Reading
from .sheet import DatedRows, Sheet


def identifier_column(dated: DatedRows, known: Sequence[str], reading: Reading) -> int | None:
    """The position of the identifier column, or None if the table is not long."""
    sheet = dated.sheet
    if (named := sheet.named("id_column", reading)) is not None:
        return named
    repeats = len(pd.unique(dated.stamps)) <= 0.75 * len(dated.stamps)
    if (place := words.find(known, sheet.headers)) is not None:
        # A wide table may have a ticker that is spelt like one of the words.
        column = sheet.columns[place]
        if repeats or column.nunique() <= 1 + len(column) // 20 or is_text(column):
            return place
    return distinguishing_column(dated) if repeats else None


def distinguishing_column(dated: DatedRows) -> int | None:
    """A column that distinguishes the rows of one date: a column of names, or else of recurring numeric codes."""
    found = []
    for place, column in enumerate(dated.sheet.columns[:20]):
        head = as_text(column.head(100))
        named = head.str.contains(r"[A-Za-z]|[^\x00-\x7f]").all() and not head.map(looks_numeric).all()
        coded = head.str.fullmatch(r"\d+").all() and column.nunique() <= len(column) / 2
        coded = coded and words.fold(dated.sheet.headers[place]) not in words.DATE
        if (named or coded) and pd.DataFrame({"at": dated.stamps, "name": column.array}).duplicated().mean() < 0.1:
            found.append((not named, place))
    return min(found)[1] if found else None


def identifiers(column: pd.Series, header: str, reading: Reading) -> tuple[list[str], np.ndarray]:
    """The sorted names in a column, and each row's position among them. Variant spellings are merged."""
    codes, unique = pd.factorize(as_text(column))
    reading.check_series(len(unique))
    spelt = [words.tidy(name) for name in unique]
    if "" in spelt:
        row = column.index[np.argmax(codes == spelt.index(""))]
        raise reading.error(f"column {header!r} is empty. Fill it in, or delete the row.", row)
    counts = Counter[str]()
    for name, count in zip(spelt, np.bincount(codes), strict=True):
        counts[name] += count
    usual: dict[str, str] = {}
    for name, _ in counts.most_common():
        if (first := usual.setdefault(words.identity(name), name)) != name:
            message = f"{name!r} is treated as a spelling of {first!r}. If they are not the same, rename one."
            reading.note("name_spelling", "warning", "merged", message, institution=first)
    names = sorted(usual.values())
    positions = {words.identity(name): place for place, name in enumerate(names)}
    reading.understood["identifier"] = header
    return names, np.array([positions[words.identity(name)] for name in spelt])[codes]


def note_aliases(sheet: Sheet, names: list[str], codes: np.ndarray, reading: Reading) -> None:
    """Record each series' other identifiers, because another table may use those."""
    if reading.column("id_column") and reading.table != "prices":
        return
    for header, column in zip(sheet.headers, sheet.columns, strict=True):
        text = not any(map(looks_numeric, as_text(column.head(20)))) and words.fold(header) not in words.ATTRIBUTES
        if words.fold(header) in words.IDENTIFIER or (text and reading.table != "prices"):
            pairs = pd.DataFrame({"code": codes, "other": as_text(column).array}).drop_duplicates()
            counter = pairs["other"].str.fullmatch(r"\d{1,3}").all()
            if not counter and len(names) / 2 <= pairs["other"].nunique() and len(pairs) <= 5 * len(names):
                found = {(names[code], words.tidy(other)) for code, other in pairs.to_numpy() if other}
                reading.aliases.setdefault(f"column {header!r}", set()).update(found)
