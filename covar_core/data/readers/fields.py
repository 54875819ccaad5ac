"""Choose which of a security's fields is read, and which others may help to adjust it."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from . import words
from .bars import Bar
from .dates import as_text
from .numbers import is_text, parse_numbers
from .reading import NoTableError, Reading, literal, quoted
from .sheet import Sheet

_A_BAR = "the values behave as one security's open, high, low and close"
_MAX_UNKNOWN_FIELDS = 12
_NO_ADJUSTMENT = frozenset(words.OTHER_FIELDS + words.CLOSE + words.CAP + words.IDENTIFIER + words.DATE)


def are_fields(headers: list[str], table: str) -> bool:
    """Whether the headers name one security's fields. LOW, OPEN and CAP are also tickers."""
    fields = sum(words.fold(header) in words.FIELDS for header in headers)
    has_close = words.find(words.ADJUSTED + words.CLOSE, headers) is not None
    if table in ("market", "fx"):  # In these tables, "rate" and "level" may be variables.
        return fields > len(headers) / 2 and (has_close or words.fold(headers[-1]) in ("value", "obsvalue"))
    alone = fields == 1 and words.find(words.USUAL_FIELDS, headers) is None  # "Price Index" may be one series of many.
    return fields > len(headers) / 2 or (has_close and not alone and fields >= len(headers) / 6 - 2)


def value_field(sheet: Sheet, bar: Bar | None, reading: Reading) -> str:
    setting, headers = reading.setting("column"), sheet.headers
    if (place := sheet.named("column", reading)) is None:
        place = _usual_column(sheet, bar, reading)
        if others := sorted(set(headers) - {headers[place]}):
            message = f"the column {headers[place]!r} is used, not {quoted(others)}. To change that, set {setting}."
            if guessed := bar and words.fold(headers[place]) not in words.FIELDS:
                message = (
                    f"{_A_BAR}, so {message} If the columns are separate series, name each in "
                    f"{reading.setting('columns')}."
                )
            reading.note("chosen_column", "warning" if guessed else "info", f"read {headers[place]}", message)
    if words.fold(headers[place]) in words.RETURN and words.find(["dlret"], headers) is not None:
        message = "delisting returns are not read. To include the last loss of a failed firm, compound DLRET into RET."
        reading.note("ignored_column", "info", "ignored", message)
    reading.understood["column"] = headers[place]
    return headers[place]


def _usual_column(sheet: Sheet, bar: Bar | None, reading: Reading) -> int:
    setting, headers = reading.setting("column"), sheet.headers
    if reading.table == "market_caps":
        wanted = words.CAP
    elif reading.table == "prices" and reading.values != "prices":
        wanted = words.RETURN
    else:
        wanted = words.ADJUSTED + words.CLOSE
    place, returns = words.find(wanted + (() if bar else words.VALUE), headers), words.find(words.RETURN, headers)
    if place is not None and (words.fold(headers[place]) not in words.CRSP_PRICES or returns is None):
        # If the best field is empty, use the next best.
        others = ["" if header == headers[place] else header for header in headers]
        empty = not any(_has_digits(sheet.columns[p]) for p in sheet.places(headers[place]))
        if empty and words.find(wanted, others) is not None:
            return _usual_column(replace(sheet, headers=others), bar, reading)
        return place
    if bar and bar.close is not None:
        return bar.close
    places = [p for p in (bar.inside if bar else range(len(headers))) if not is_text(sheet.columns[p])]
    numeric = {headers[p]: p for p in places if _has_digits(sheet.columns[p]) or len(places) == 1}
    if place is None and len(numeric) == 1:
        return next(iter(numeric.values()))
    if not numeric:
        raise reading.error(f"no column holds numbers: {quoted(headers)}. Check the export.", kind=NoTableError)
    remedy = f"Set {setting} to one of {quoted(numeric, 20)}."
    if returns is not None and reading.table == "prices" and not bar:
        values = 'data.values = "simple_returns"' if reading.from_study else 'values = "simple_returns"'
        read_returns = f"{headers[returns]} holds returns. Set {setting} = {literal(headers[returns])} with {values}."
        if place is not None:
            raise reading.error(f"CRSP's {headers[place]} is not adjusted for splits, and {read_returns}")
        remedy = f"{read_returns} If one of {quoted(numeric, 20)} is a price, name that column instead."
    context = f"{_A_BAR}, but " if bar else ""
    raise reading.error(f"{context}it is not clear which column to read. {remedy}")


def _has_digits(column: pd.Series) -> bool:
    return any(as_text(part).str.contains(r"\d").any() for part in (column.head(20), column))


def with_caps(sheet: Sheet, reading: Reading) -> Sheet:
    """Add market caps as the close times the number of shares, which CRSP and Compustat give separately."""
    close, shares, cap = (
        words.find(names, sheet.headers) for names in (words.CLOSE, words.meaning("shares"), words.CAP)
    )
    if close is None or shares is None or cap is not None or sheet.owners:
        return sheet
    caps = abs(parse_numbers([sheet.columns[close], sheet.columns[shares]], reading).values.prod(axis=1))
    header = f"market cap ({sheet.headers[close]} times {sheet.headers[shares]})"
    return Sheet([*sheet.headers, header], [*sheet.columns, pd.Series(caps, sheet.columns[0].index)])


def adjustment_candidates(sheet: Sheet, close: str, bar: Bar | None) -> list[str]:
    """The headers that may hold an adjustment for the close, or reveal that it is unadjusted."""
    skipped = {close, *(sheet.headers[place] for place in (bar.columns if bar else []))}
    columns = dict(zip(sheet.headers, sheet.columns, strict=True))
    others = [
        h for h in columns if h not in skipped and words.fold(h) not in _NO_ADJUSTMENT and not is_text(columns[h])
    ]
    unknown = [header for header in others if words.fold(header) not in words.FIELDS]
    has_adjustment = words.find(words.FACTOR + words.TOTAL_RETURN + words.PREVIOUS_CLOSE, others) is not None
    return [header for header in others if header not in unknown[0 if has_adjustment else _MAX_UNKNOWN_FIELDS :]]
