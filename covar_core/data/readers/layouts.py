"""Which cells of a dated table are whose values: wide, long, one series, or a field for each series."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from . import words
from .dates import as_text
from .limits import MAX_SERIES
from .numbers import is_text, parse_numbers
from .reading import LimitError, NoTableError, Reading, quoted
from .sheet import Dated, Sheet

_MOST_CELLS_LISTED = 50


@dataclass(frozen=True)
class Observations:
    """Values by date and series. `dates`, `seconds` and `series` broadcast against `values`."""

    names: list[str]
    series: np.ndarray
    """Positions in `names`."""
    dates: np.ndarray
    seconds: np.ndarray
    values: np.ndarray


def observations(dated: Dated, reading: Reading) -> Observations:
    sheet = _split_joined_headers(dated.sheet)
    if not sheet.columns:
        raise reading.error("the table has dates but no column of values. Check the export.", kind=NoTableError)
    known = (("currency",) if reading.table == "fx" else ()) + words.IDENTIFIER
    key = None if sheet.owners else identifier_column(dated, known, reading)
    if key is not None:
        layout = "long"
        names, codes = identifiers(sheet.columns[key], sheet.headers[key], reading)
        rest = sheet.keep([place for place in range(len(sheet.columns)) if place != key])
        sheet, series = rest.keep([_value_column(rest, reading)]), codes[:, None]
    else:
        if sheet.owners:
            layout, field = "wide, by field", sheet.headers[_value_column(sheet, reading)]
            chosen = [place for place, header in enumerate(sheet.headers) if header == field]
            names = [sheet.owners[place] for place in chosen]
            if lacking := sorted(set(sheet.owners) - set(names)):
                message = f"{quoted(lacking)} have no column {field!r}. Set {reading.setting('column')}."
                reading.note("ignored_column", "warning", "left out", message)
        elif reading.options.column or _is_one_series(sheet.headers, reading.table):
            layout, chosen = "one series", [_value_column(sheet, reading)]
            header = sheet.headers[chosen[0]]
            names = [_file_name(reading) if words.fold(header) in words.FIELDS else header]
        else:
            layout, chosen = "wide", numeric_columns(sheet, reading)
            names = [sheet.headers[place] for place in chosen]
        sheet, series = sheet.keep(chosen), np.arange(len(names))[None, :]
    reading.understood["layout"] = layout
    check_series_count(len(names), reading)
    values = read_values(sheet, dated.dates, np.array(names, dtype=object)[series], reading)
    if layout != "wide" and words.fold(sheet.headers[0]) in words.CRSP_PRICES and (values < 0).any():
        message = "CRSP's minus sign marks the middle of bid and ask, on a day without a trade."
        reading.note("quoted_price", "info", "minus signs removed", message)
        values = np.abs(values)
    return Observations(names, series, dated.dates[:, None], dated.seconds[:, None], values)


def check_series_count(count: int, reading: Reading) -> None:
    if count > MAX_SERIES:
        raise reading.error(
            f"{count:,} series is over the limit of {MAX_SERIES:,}. Keep those you need.", kind=LimitError
        )


def read_values(sheet: Sheet, dates: np.ndarray, owners: np.ndarray, reading: Reading) -> np.ndarray:
    """The sheet's numbers. A cell that cannot be read is missing, and an error finding."""
    numbers = parse_numbers(sheet.columns, reading)
    if numbers.percent:
        reading.understood["unit"] = "percent"
    owners = np.broadcast_to(owners, numbers.values.shape)
    bad = np.argwhere(numbers.unreadable)
    for row, place in bad[: _MOST_CELLS_LISTED + 1]:
        column = sheet.columns[place]
        problem = f"{str(column.iloc[row])[:60]!r} in column {sheet.headers[place]!r} is not a number."
        if len(bad) > _MOST_CELLS_LISTED:
            raise reading.error(f"{problem} {len(bad):,} cells are like it. Correct them.", column.index[row])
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
    text = [is_text(column) for column in sheet.columns]
    if all(text):
        raise reading.error(f"no column holds numbers: {quoted(sheet.headers)}.", kind=NoTableError)
    for header, column in ((sheet.headers[p], sheet.columns[p]) for p in np.flatnonzero(text)):
        example = quoted(column[column != ""].head(1))
        reading.note(
            "ignored_column",
            "info" if words.fold(header) in words.DATE else "warning",
            "ignored",
            f"column {header!r} holds text, such as {example}. If it is a series, write plain numbers.",
        )
    return [place for place, flag in enumerate(text) if not flag]


def identifier_column(dated: Dated, known: Sequence[str], reading: Reading) -> int | None:
    """The column that says whose row it is, if the table is long."""
    sheet = dated.sheet
    if (named := sheet.named("id_column", reading)) is not None:
        return named
    stamps = dated.dates + dated.seconds.astype("timedelta64[s]")
    repeats = len(pd.unique(stamps)) <= 0.75 * len(stamps)
    if (place := words.find(known, sheet.headers)) is not None:
        # A wide table may have a ticker that is spelt like one of the words.
        column = sheet.columns[place]
        if repeats or column.nunique() <= 1 + len(column) // 20 or is_text(column):
            return place
    if repeats:
        for place, column in enumerate(sheet.columns[:20]):
            pairs = pd.DataFrame({"stamp": stamps, "name": column.array})
            lettered = as_text(column.head(100)).str.contains("[A-Za-z]").all()
            if lettered and pairs.duplicated().mean() < 0.1:
                return place
    return None


def identifiers(column: pd.Series, header: str, reading: Reading) -> tuple[list[str], np.ndarray]:
    """The sorted names in a column, and each row's position among them. One name has one spelling."""
    codes, unique = pd.factorize(as_text(column))
    check_series_count(len(unique), reading)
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
            message = f"{name!r} is taken to be {first!r}. If they differ, rename one."
            reading.note("name_spelling", "warning", "merged", message, institution=first)
    names = sorted(usual.values())
    positions = {words.identity(name): place for place, name in enumerate(names)}
    reading.understood["identifier"] = header
    return names, np.array([positions[words.identity(name)] for name in spelt])[codes]


def _is_one_series(headers: list[str], table: str) -> bool:
    """Whether the headers name one security's fields. LOW, OPEN and CAP are also tickers."""
    fields = sum(words.fold(header) in words.FIELDS for header in headers)
    has_close = words.find(words.ADJUSTED + words.CLOSE, headers) is not None
    if table in ("market", "fx"):  # Where "rate" and "level" may be variables.
        return fields > len(headers) / 2 and (has_close or words.fold(headers[-1]) in ("value", "obsvalue"))
    return fields > len(headers) / 2 or (has_close and fields >= len(headers) / 6 - 2)


def _file_name(reading: Reading) -> str:
    stem = re.sub(r"(\.(csv|tsv|txt|xls[xmb]?|ods|parquet|pq|gz))+$", "", PurePath(reading.source).name, flags=re.I)
    return words.tidy(stem)


def _split_joined_headers(sheet: Sheet) -> Sheet:
    """JPM.Close and Close_JPM are two levels in one row."""
    if sheet.owners or len(sheet.headers) < 2:
        return sheet
    pairs = []
    for header in sheet.headers:
        cuts = [(header[: m.start()], header[m.end() :]) for m in re.finditer(r"[._ ]+", header[:80])]
        ways = [way for cut in cuts for way in (cut, cut[::-1]) if words.fold(way[1]) in words.FIELDS]
        if not ways or words.fold(header) in words.FIELDS:
            return sheet
        pairs.append(max(ways, key=lambda way: len(way[1])))
    owners, fields = map(list, zip(*pairs, strict=True))
    every_field_for_all = 1 < len(set(fields)) == len(pairs) / len(set(owners))
    return replace(sheet, headers=fields, owners=owners) if every_field_for_all else sheet


def _value_column(sheet: Sheet, reading: Reading) -> int:
    setting, headers = reading.setting("column"), sheet.headers
    if (place := sheet.named("column", reading)) is None:
        place = _usual_column(sheet, reading)
        if others := sorted(set(headers) - {headers[place]}):
            message = f"{headers[place]!r} is used, not {quoted(others)}. To change that, set {setting}."
            reading.note("chosen_column", "info", f"read {headers[place]}", message)
    word = words.fold(headers[place])
    if word in words.CRSP_PRICES and reading.table == "prices":
        message = f"CRSP does not adjust {headers[place]} for splits or dividends. Prefer its RET column."
        reading.note("unadjusted_prices", "warning", "used as it is", message)
    if word in words.RETURN and words.find(["dlret"], headers) is not None:
        message = "delisting returns are not read. To count a failure's last loss, compound DLRET into RET."
        reading.note("ignored_column", "info", "ignored", message)
    reading.understood["column"] = headers[place]
    return place


def _usual_column(sheet: Sheet, reading: Reading) -> int:
    setting, headers = reading.setting("column"), sheet.headers
    if reading.table == "market_caps":
        wanted = words.CAP
    elif reading.table == "prices" and reading.values != "prices":
        wanted = words.RETURN
    else:
        wanted = words.ADJUSTED + words.CLOSE
    place = words.find(wanted + words.VALUE, headers)
    if place is not None:
        returns = words.find(words.RETURN, headers)
        if words.fold(headers[place]) in words.CRSP_PRICES and returns is not None:
            raise reading.error(
                f"CRSP's {headers[place]} is not adjusted for splits, and {headers[returns]} holds returns. "
                f'Set {setting} = "{headers[returns]}" with data.values = "simple_returns", or '
                f'{setting} = "{headers[place]}".'
            )
        return place
    numeric = {headers[place]: place for place, column in enumerate(sheet.columns) if not is_text(column)}
    if len(numeric) != 1:
        raise reading.error(f"cannot tell which of {quoted(dict.fromkeys(headers))} to read. Set {setting}.")
    return next(iter(numeric.values()))
