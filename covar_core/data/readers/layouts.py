"""Detect the layout of a dated table: wide, long, one series, or several fields for each series."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...errors import DataError
from . import words
from .bars import Bar, find_bars
from .fields import adjustment_candidates, are_fields, value_field, with_caps
from .files import stem
from .identifiers import distinguishing_column, identifier_column, identifiers, note_aliases
from .names import by_field
from .numbers import MAX_UNREADABLE, is_text, parse_numbers
from .reading import NoTableError, Reading, literal, quoted
from .sheet import DatedRows, Sheet


@dataclass(frozen=True)
class Observations:
    """Values by date and series. `dates`, `seconds` and `series` broadcast against `values`."""

    names: list[str]
    series: np.ndarray
    """Positions in `names`."""
    dates: np.ndarray
    seconds: np.ndarray
    values: np.ndarray
    close: str | None = None
    """The header of the values, if they are closes that may lack an adjustment."""
    beside: dict[str, Observations] = field(default_factory=dict)
    """By header, the columns that may hold that adjustment or reveal that it is missing."""
    remedy: str | None = None
    """Advice on how to distinguish values that share a date and a series."""


#: The names in a long table, and each row's position among them.
Keys = tuple[list[str], np.ndarray]


def observations(dated: DatedRows, reading: Reading) -> Observations:
    sheet = by_field(dated.sheet, reading).renamed(reading)
    sheet = with_caps(sheet, reading) if reading.table == "market_caps" else sheet
    if not sheet.columns:
        raise reading.error("the table has dates but no column of values. Check the export.", kind=NoTableError)
    dated, known = replace(dated, sheet=sheet), (("currency",) if reading.table == "fx" else ()) + words.IDENTIFIER
    if sheet.owners:
        header = value_field(sheet, None, reading)
        if lacking := sorted(set(sheet.owners) - set(sheet.keep(sheet.places(header)).owners or [])):
            message = f"{quoted(lacking)} have no column {header!r}. Export it, or set {reading.setting('column')}."
            reading.note("ignored_column", "warning", "left out", message)
        return _of_field("wide, by field", dated, header, None, None, reading)
    if (key := identifier_column(dated, known, reading)) is not None:
        return _long(dated, key, reading)
    fields = are_fields(sheet.headers, reading.table)
    has_close = fields and words.find(words.ADJUSTED + words.CLOSE, sheet.headers) is not None
    if reading.column("column") or (has_close and not reading.renamed):
        return _one_series(dated, None, reading)
    return _wide(dated, fields, reading)


def _long(dated: DatedRows, key: int, reading: Reading) -> Observations:
    sheet, label, file = dated.sheet, dated.sheet.headers[key], stem(reading.source)
    names, codes = identifiers(sheet.columns[key], label, reading)
    if reading.table == "prices" and len(names) > 2 and all(words.fold(name) in words.FIELDS for name in names):
        raise reading.error(f"{label!r} names one security's fields, {quoted(names)}. Export a column for each field.")
    header, layout = value_field(rest := sheet.without(key), None, reading), "long"
    # A file with one security and a usual close is named after the file, if its identifier has a vendor-specific
    # header.
    usual = words.fold(header) in words.USUAL_FIELDS and words.fold(label) in words.VENDORS_IDENTIFIER
    if usual and len(names) == 1 and not reading.column("id_column") and words.fold(file) not in words.ANONYMOUS:
        names, layout = [file], "one series"
    note_aliases(sheet, names, codes, reading)
    return _of_field(layout, replace(dated, sheet=rest), header, (names, codes), None, reading)


def _one_series(dated: DatedRows, bar: Bar | None, reading: Reading) -> Observations:
    sheet = dated.sheet
    places = sheet.places(header := value_field(sheet, bar, reading))
    if not all(sheet.columns[place].equals(sheet.columns[places[0]]) for place in places):
        raise reading.error(f"several columns are called {header!r}. {_naming_advice(sheet, places, reading)}")
    is_field = bar or words.fold(header) in words.FIELDS or reading.options.header_row == 0
    keys = [stem(reading.source) if is_field else header], np.zeros(1, int)
    return _of_field("one series", dated, header, keys, bar, reading)


def _wide(dated: DatedRows, fields: bool, reading: Reading) -> Observations:
    """Read each column as a series, unless the headers (`fields`) or the values show them to be a security's fields."""
    sheet, trial, bars = dated.sheet, replace(reading, findings=[]), []
    named = [place for place, header in enumerate(sheet.headers) if header in reading.renamed]
    only_named = named and (fields or reading.options.header_row == 0)
    if not only_named:
        wide = values_of(dated, chosen := numeric_columns(sheet, trial), None, trial)
        if (reading.table, reading.values) == ("prices", "prices"):
            values = np.full((len(dated.dates), len(sheet.columns)), np.nan)
            values[:, chosen] = wide.values[np.argsort(dated.stamps)]
            bars = [bar for bar in find_bars(values) if not set(bar.columns) <= set(named)]
    if only_named or (bars and named):
        if others := [header for header in sheet.headers if header not in reading.renamed]:
            reading.note(
                "ignored_column",
                "info",
                "ignored",
                f"the columns {quoted(others)} are not listed in {reading.setting('columns')}.",
            )
        wide = values_of(dated, named, None, reading)
    elif len(bars) > 1:
        closes = [bar.inside[-1] if bar.close is None else bar.close for bar in bars]
        problem = f"its columns behave as the open, high, low and close of {len(bars)} securities."
        raise reading.error(f"{problem} {_naming_advice(sheet, closes, reading)} Check that those are the closes.")
    elif bars or fields:
        return _one_series(dated, bars[0] if bars else None, reading)
    else:
        reading.findings += trial.findings
    reading.understood["layout"] = "wide"
    return replace(wide, close=next(filter(words.is_unadjusted, wide.names), None))


def _of_field(
    layout: str, dated: DatedRows, header: str, keys: Keys | None, bar: Bar | None, reading: Reading
) -> Observations:
    """One field's values. For a close, also the fields that may help to adjust it."""
    reading.understood["layout"] = layout
    sheet, most = dated.sheet, 1 if keys else None
    found = values_of(dated, sheet.places(header)[:most], keys, reading)
    if words.fold(header) in words.CRSP_PRICES and (found.values < 0).any():
        message = "in CRSP data, a minus sign marks the bid-ask midpoint on a day without a trade."
        reading.note("quoted_price", "info", "minus signs removed", message)
        found = replace(found, values=np.abs(found.values))
    if (reading.table, reading.values) != ("prices", "prices") or words.fold(header) in words.ADJUSTED:
        return found
    mark = "," if reading.understood.get("decimal") == "comma" else "."
    quiet = replace(reading, options=reading.options.model_copy(update={"decimal": mark}), understood={}, findings=[])
    for other in adjustment_candidates(sheet, header, bar):
        with suppress(DataError):  # Then it holds no numbers.
            found.beside[other] = values_of(dated, sheet.places(other)[:most], keys, quiet)
    return replace(found, close=header)


def values_of(dated: DatedRows, places: list[int], keys: Keys | None, reading: Reading) -> Observations:
    """The values at `places`: one column of a long table, or else one column for each series."""
    sheet = dated.sheet.keep(places)
    names, series = (
        (keys[0], keys[1][:, None]) if keys else (sheet.owners or sheet.headers, np.arange(len(places))[None])
    )
    reading.check_series(len(names))
    values = read_values(sheet, dated.dates, np.array(names, dtype=object)[series], reading)
    remedy, rows = None, pd.DataFrame({"at": dated.stamps, "series": series[:, 0] if len(series) > 1 else 0})
    if len(set(names)) < len(names):
        remedy = _naming_advice(dated.sheet, places, reading)
    elif rows.duplicated().any() and (place := distinguishing_column(dated)) is not None:
        remedy = f"Set {reading.setting('id_column')} = {literal(dated.sheet.headers[place])} to tell the rows apart."
    return Observations(names, series, dated.dates[:, None], dated.seconds[:, None], values, remedy=remedy)


def _naming_advice(sheet: Sheet, places: list[int], reading: Reading) -> str:
    """Advice on reading each of these columns as a series, by letter if their headers are not distinct."""
    names, lettered = [sheet.headers[place] for place in places], len(set(sheet.headers)) < len(sheet.headers)
    if lettered and (reading.understood.get("format") not in ("text", "Excel") or "orientation" in reading.understood):
        return "Give each series its own name."
    in_file = [sheet.columns[place].name for place in places] if lettered else names
    pairs = ", ".join(f"series{count} = {literal(name)}" for count, name in enumerate(in_file[:30], 1))
    rest = f", and add the other {len(in_file) - 30} columns likewise" if len(in_file) > 30 else ""
    first = f"{reading.setting('header_row')} = 0 and " if lettered else ""
    return f"Set {first}{reading.setting('columns')} = {{ {pairs} }}, with your own names{rest}."


def read_values(sheet: Sheet, dates: np.ndarray, owners: np.ndarray, reading: Reading) -> np.ndarray:
    """The sheet's numbers. A cell that cannot be read is missing, and an error finding."""
    numbers = parse_numbers(sheet.columns, reading)
    if numbers.percent:
        reading.understood["unit"] = "percent"
    owners = np.broadcast_to(owners, numbers.values.shape)
    bad = np.argwhere(numbers.unreadable)
    for row, place in bad[: MAX_UNREADABLE + 1]:
        column = sheet.columns[place]
        problem = f"{str(column.iloc[row])[:60]!r} in column {sheet.headers[place]!r} is not a number."
        if len(bad) > MAX_UNREADABLE:
            raise reading.error(
                f"{problem} There are {len(bad):,} such cells. Correct or empty them.", column.index[row]
            )
        reading.note(
            "unreadable_value",
            "error",
            "read as missing",
            f"row {column.index[row]}: {problem} Correct or empty the cell.",
            institution=owners[row, place],
            date=pd.Timestamp(dates[row]),
        )
    return numbers.values


def numeric_columns(sheet: Sheet, reading: Reading) -> list[int]:
    text = [not header or is_text(column) for header, column in zip(sheet.headers, sheet.columns, strict=True)]
    if all(text):
        raise reading.error(f"no column holds numbers: {quoted(sheet.headers)}.", kind=NoTableError)
    for header, column in ((sheet.headers[p], sheet.columns[p]) for p in np.flatnonzero(text)):
        example = quoted(column[column != ""].head(1))
        reading.note(
            "ignored_column",
            "info" if words.fold(header) in (*words.DATE, *words.IDENTIFIER) else "warning",
            "ignored",
            f"column {header!r} holds text, such as {example}. If it is a series, write plain numbers.",
        )
    return [place for place, flag in enumerate(text) if not flag]
