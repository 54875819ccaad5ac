"""Decide which of the rows above the data name the series, and which name their fields."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from . import words
from .numbers import looks_numeric
from .reading import Reading, quoted
from .sheet import Sheet


def _fields_of(reading: Reading) -> frozenset[str]:
    return words.FIELDS.union(*words.ITEMS.values()) if reading.table == "balance_sheet" else words.FIELDS


def column_names(
    above: list[list[str]], numbers: np.ndarray, date: int, anchor: int | None, reading: Reading, first_names: bool
) -> tuple[list[str], list[str] | None]:
    """The headers, and under a two-level header the series of each column.

    `first_names` says that a setting has made the first row the header.
    """
    last = len(above) - 1 if anchor is None else anchor
    repeated = len({*above[last]} - {""}) < sum(map(bool, above[last])) / 2  # Then the names are further up.
    first = 0 if first_names or repeated else last
    while first > 0 and numbers[first] - numbers[first - 1] == 1:
        first -= 1
    block = {r: [words.tidy(cell) for cell in above[r]] for r in range(first, len(above))}
    values = {r: [c for p, c in enumerate(row) if c and p != date] for r, row in block.items()}
    for r in range(last + 1 if anchor is not None else max(last, first + 1), len(above)):
        like_data = block[r][date][:1].isdigit() or (anchor is not None and any(map(looks_numeric, values[r])))
        if like_data and words.fold(block[r][date]) not in (*words.IDENTIFIER, "unit", "units", "multiplier"):
            message = f"{block[r][date]!r} is not a date. Correct it, as in 2008-09-15, or delete the row."
            raise reading.error(message, numbers[r])

    known, across = _fields_of(reading), "orientation" in reading.understood

    def is_fields(r: int) -> bool:
        folded = [word for cell in values[r] if (word := words.fold(cell)) not in words.DATE]
        return sum(word in known for word in folded) > len(folded) / 2

    def is_long(r: int) -> bool:
        return words.find(words.IDENTIFIER, values[r]) is not None

    def merit(r: int) -> tuple[int, bool, bool, int]:
        corner = words.fold(block[r][date])
        return (
            len(set(values[r])),
            r == anchor,
            corner in (words.IDENTIFIER if across else words.NAME_ROW[:-1]),
            -r if across or corner in words.NAME_ROW else r,
        )

    fields = [r for r in block if is_fields(r)]
    names = [r for r in block if values[r] and r not in fields]
    if first_names and 0 not in fields:
        chosen, owner = (fields[-1], 0) if fields and not is_long(0) else (0, None)
    elif anchor in names and len(set(values[anchor])) > min(1, len(values[anchor]) - 1):
        chosen, owner = anchor, None
    elif fields:
        chosen = anchor if anchor in fields else fields[-1]
        # Units under the header are not names. With a date column to each series, names may sit above it.
        several = len(set(values[chosen])) < len(values[chosen])
        labelled = [r for r in names if words.fold(block[r][date]) in words.NAME_ROW]
        rows = [r for r in (names if several else labelled) if r < last or block[r][date] or anchor is None]
        owner = None if is_long(chosen) else max(rows, key=merit, default=None)
    else:
        chosen, owner = max(names, key=merit, default=last), None
    if others := [r for r in range(len(above)) if r not in (chosen, owner, anchor)]:
        texts = [next(filter(None, above[r]), "") for r in others]
        message = (
            f"row {numbers[chosen]} is used as the header. The other rows above the data are skipped: "
            f"{quoted(texts, 3)}."
        )
        reading.note("skipped_rows", "info", "skipped", message)
    for r in set(names) - {named := chosen if owner is None else owner}:
        pairs = {pair for pair in zip(block[named], block[r], strict=True) if all(pair)}
        if words.fold(block[r][date]) not in words.ATTRIBUTES and len({other for _, other in pairs}) == len(pairs):
            reading.aliases.setdefault(f"row {numbers[r]}", set()).update(pairs)
    headers = list(block[chosen])
    given = reading.given_columns - set(headers)
    for r in set(block) - {owner}:  # A setting may use any row's name for a column.
        headers = [other if other in given else header for header, other in zip(headers, block[r], strict=True)]
    if owner is None:
        return _split_multiline_headers(above[chosen]) or (headers, None)
    owners = block[owner]
    for place in range(1, len(owners)):  # A merged cell names the columns to its right.
        owners[place] = owners[place] or owners[place - 1]
    return headers, owners


def _split_multiline_headers(cells: list[str]) -> tuple[list[str], list[str]] | None:
    """Split Economatica's multi-line headers: field, adjustment and currency, with the series first or last."""
    fields, owners = [], []
    for cell in cells:
        lines = [words.tidy(line) for line in re.split(r"[\n|]", cell)]
        lines = lines if len(lines) > 2 else [words.tidy(cell)] * 2
        owners.append(lines.pop() if words.fold(lines[0]) in words.FIELDS else lines.pop(0))
        fields.append(field if words.fold(field := " ".join(lines[:2])) in words.FIELDS else lines[0])
    split = [field for field, owner in zip(fields, owners, strict=True) if field != owner]
    return None if words.find(words.ADJUSTED + words.CLOSE + words.CAP, split) is None else (fields, owners)


def by_field(sheet: Sheet, reading: Reading) -> Sheet:
    """Split headers such as JPM.Close, Close_JPM and D:DBK(RI) into series and field, if a series has several."""
    known, given = _fields_of(reading), reading.given_columns
    whole = any(words.fold(header) in known or header in given for header in sheet.headers)
    if sheet.owners or whole or words.find(words.IDENTIFIER, sheet.headers) is not None:
        return sheet
    cuts = [_cut(header, known) for header in sheet.headers]
    reading.aliases.setdefault("headers without their field", set()).update(
        (header, cut[0]) for header, cut in zip(sheet.headers, cuts, strict=True) if cut
    )
    # Datastream names no field for the price.
    pairs = [cut or (header, "Price") for header, cut in zip(sheet.headers, cuts, strict=True)]
    owners, fields = [owner for owner, _ in pairs], [field for _, field in pairs]
    several = {owner for owner, count in Counter(owner for owner, _ in set(pairs)).items() if count > 1}
    split = all(cuts) and 1 < len(set(fields)) == len(pairs) / len(set(owners))
    if reading.table in ("prices", "market_caps", "balance_sheet"):
        main = words.ITEMS["total_assets"] if reading.table == "balance_sheet" else words.ADJUSTED + words.CLOSE
        split |= words.find(main, [field for owner, field in pairs if owner in several]) is not None
    return replace(sheet, headers=fields, owners=owners) if split else sheet


def _cut(header: str, known: frozenset[str]) -> tuple[str, str] | None:
    """The series and the field."""
    if (code := re.fullmatch(r"(.+)\((\w+)(#\w)?\)(~.*)?", header)) and code[2] in words.DATASTREAM_CODES:
        return code[1], words.DATASTREAM_CODES[code[2]]
    cuts = [
        (header[: m.start()], header[m.end() :]) for m in re.finditer(r" - |[._ :：]+|(?<=[^\0-\u2e7f])", header[:120])
    ]
    ways = [way for cut in cuts for way in (cut, cut[::-1]) if way[0] and words.fold(way[1]) in known]
    return max(ways, key=lambda way: len(way[1]), default=None)
