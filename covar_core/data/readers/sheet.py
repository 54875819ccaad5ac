"""A table whose columns have names, and the rows of it that have dates."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import unknown
from . import words
from .date_formats import parse_date
from .dates import as_text, parse_dates
from .grid import shown
from .numbers import is_text, looks_numeric
from .reading import NoTableError, Reading, literal, quoted

_DATE_PARTS = ("year", "quarter", "month", "day")


@dataclass(frozen=True)
class Sheet:
    """Columns are indexed by the rows' numbers in the file."""

    headers: list[str]
    columns: list[pd.Series]
    owners: list[str] | None = None
    """Under a two-level header, the series to which each column belongs; `headers` then name the fields."""
    date: int | None = None
    """The position of the date column, where finding the header has already shown it."""

    def keep(self, positions: list[int]) -> Sheet:
        return Sheet(
            [self.headers[place] for place in positions],
            [self.columns[place] for place in positions],
            self.owners and [self.owners[place] for place in positions],
            positions.index(self.date) if self.date in positions else None,
        )

    def named(self, option: str, reading: Reading) -> int | None:
        """The position of the column that an option names, if it is set."""
        if (name := reading.column(option)) is None:
            return None
        return self.place(name, option if getattr(reading.options, option) else "columns", reading)

    def renamed(self, reading: Reading) -> Sheet:
        """With the names that the setting `columns` gives. Under two levels, it may name fields or series."""
        headers, owners = list(self.headers), self.owners
        for standard, in_file in reading.renamed.items():
            if owners and self.owners and in_file in self.owners:
                owners = [standard if old == in_file else new for old, new in zip(self.owners, owners, strict=True)]
                continue
            found = self.headers[self.place(in_file, "columns", reading)]
            for place, old in enumerate(self.headers):
                if old == found:
                    headers[place] = standard
                elif old == headers[place] and words.fold(old) == words.fold(standard):
                    headers[place] = f"other {old}"
        return replace(self, headers=headers, owners=owners)

    def without(self, position: int) -> Sheet:
        return self.keep([place for place in range(len(self.columns)) if place != position])

    def places(self, header: str) -> list[int]:
        return [place for place, other in enumerate(self.headers) if other == header]

    def rows(self, kept: np.ndarray) -> Sheet:
        return replace(self, columns=[column[kept] for column in self.columns])

    def place(self, name: str, option: str, reading: Reading) -> int:
        """The position of the column `name`, which the setting `option` gives."""
        place = self.headers.index(name) if name in self.headers else words.find([words.fold(name)], self.headers)
        if place is None:
            message = f"{reading.setting(option)}: {unknown('column', name, set(self.headers))}"
            raise reading.error(message, kind=NoTableError)
        return place


@dataclass(frozen=True)
class DatedRows:
    """A sheet's dated rows, without the date column."""

    sheet: Sheet
    dates: np.ndarray
    seconds: np.ndarray

    @property
    def stamps(self) -> np.ndarray:
        return self.dates + self.seconds.astype("timedelta64[us]")


def from_frame(frame: pd.DataFrame, reading: Reading) -> Sheet:
    """A DataFrame as a sheet. An index that is more than a row count becomes its first columns."""
    reading.check_size(*frame.shape)
    if reading.options.range or reading.options.header_row is not None:
        raise reading.error(
            "this table already has column names, so the settings `range` and `header_row` do not apply. Remove them."
        )
    reading.first_rows = shown([("", frame.columns), *((row[0], row[1:]) for row in frame.iloc[:5, :9].itertuples())])
    levels = [[words.tidy(name) for name in frame.columns.get_level_values(n)] for n in range(frame.columns.nlevels)]
    if len(levels) > 2:
        raise reading.error("the columns have more than two levels. Keep one column for each series.")
    levels.sort(key=lambda names: -sum(words.fold(name) in words.FIELDS for name in names))
    counted = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    counted = counted and not (len(frame) and frame.index.min() > 10**7)
    index = [] if counted else [frame.index.get_level_values(n) for n in range(frame.index.nlevels)]
    labels = ["" if level.name is None else words.tidy(level.name) for level in index]
    rows = pd.RangeIndex(1, len(frame) + 1)
    columns = [pd.Series(level, index=rows) for level in index] + [c.set_axis(rows) for _, c in frame.items()]
    columns = [_plain(column) for column in columns]
    if len(levels) == 2 and not any(words.fold(name) in words.FIELDS for name in levels[0]):
        levels = [max(reversed(levels), key=lambda names: len(set(names)))]
    indexed = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and not reading.column("date_column")
    owners = labels + levels[1] if len(levels) == 2 else None
    return Sheet(labels + levels[0], columns, owners, 0 if indexed else None)


def _plain(column: pd.Series) -> pd.Series:
    """Numbers stay numbers, and all else becomes text."""
    if column.dtype == object:
        column = column.infer_objects()
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.end_time.dt.normalize()
    if pd.api.types.is_any_real_numeric_dtype(column):
        return column
    return as_text(column)


def dated_rows(sheet: Sheet, reading: Reading) -> DatedRows:
    """Read the dates. Notes and totals are skipped and reported; numbers without a date are an error."""
    place = sheet.date if sheet.date is not None else _date_column(sheet, reading)
    sheet, place = _with_whole_dates(sheet, place)
    cells = as_text(sheet.columns[place])
    dates, seconds = parse_dates(cells, reading)
    dated = ~np.isnat(dates)
    if not dated.any():
        raise reading.error("the table has no dated rows. Check the export.", kind=NoTableError)
    rest = sheet.without(place)
    if not dated.all():
        first = cells.index < _next_table(dates, cells, rest, sheet.headers[place], reading)
        dated &= first
        _report_undated_rows(~dated[first], cells[first], rest.rows(first), sheet.headers[place], reading)
        rest = rest.rows(dated)
    return _with_times(DatedRows(_without_unnamed(rest, reading), dates[dated], seconds[dated]))


def _with_whole_dates(sheet: Sheet, place: int) -> tuple[Sheet, int]:
    """Combine separate columns for year, quarter, month and day into one column of dates."""
    year, quarter, month, day = (words.find(words.meaning("date_part", p), sheet.headers) for p in _DATE_PARTS)
    parts = {"Q": quarter} if month is None else {"-": month, " ": day}
    used = {mark: p for mark, p in parts.items() if p is not None}
    if place != year or not used:
        return sheet, place
    cells = as_text(sheet.columns[place])
    for mark, part in used.items():
        cells = (cells + mark + as_text(sheet.columns[part]).str.lstrip("Qq")).where(cells.str.match(r"\d"), cells)
    kept = [p for p in range(len(sheet.columns)) if p not in used.values()]
    return replace(sheet, columns=[*sheet.columns[:place], cells, *sheet.columns[place + 1 :]]).keep(kept), kept.index(
        place
    )


def _with_times(dated: DatedRows) -> DatedRows:
    """A column of its own may give the time of day, as 16:00 or as 160000. Only the order of times matters."""
    sheet = dated.sheet
    for place, (header, column) in enumerate(zip(sheet.headers[:10], sheet.columns, strict=False)):
        clock = parse_date(f"2000-01-01 {column.iloc[0]}") if ":" in str(column.iloc[0]) else None
        if clock or words.fold(header) in words.TIME:
            codes, cells = pd.factorize(as_text(column))
            cells = cells.str.removesuffix(".0")
            times = [
                int(c[-9:]) if c.isdecimal() else (s := parse_date(f"2000-01-01 {c}")) and s.seconds for c in cells
            ]
            if None not in times and (clock or len(cells) == 1 or len(pd.unique(dated.dates)) < len(column)):
                return DatedRows(sheet.without(place), dated.dates, np.array(times)[codes])
    return dated


def _next_table(dates: np.ndarray, cells: pd.Series, rest: Sheet, header: str, reading: Reading) -> float:
    """The row at which a second table starts, with the same header and dates but other values; else infinity."""
    dated, headers = ~np.isnat(dates), [name for name in rest.headers if name]
    places = np.flatnonzero(~dated & (cells == header) & (cells.index < cells.index[dated][-1]))
    is_long = reading.column("id_column") or words.find(words.IDENTIFIER + words.COUNTRY, headers) is not None
    again = pd.Series(dtype=bool)
    if len(places) and not is_long and not any(is_text(column[dated]) for column in rest.columns):
        table = pd.DataFrame(dict(enumerate(column.array for column in rest.columns))).assign(date=dates)[dated]
        again = table["date"].duplicated() & ~table.duplicated()
    for place, row in zip(places, cells.index[places], strict=True):
        names = [words.tidy(column.iloc[place]) for column in rest.columns]
        if list(filter(None, names)) == headers or rest.owners:
            if again.loc[place : 2 * place].mean() > 0.5:
                message = f"more tables follow. To read the next one, set {reading.setting('header_row')} = {row}."
                reading.note("skipped_rows", "warning", "the first table is read", message)
                return row
        elif header or (all(names[: len(headers)]) and not any(map(looks_numeric, names))):
            block = f"{reading.options.first_row}:{row - 1}"
            message = f'a second table with other columns starts here. Set {reading.setting("range")} = "{block}".'
            raise reading.error(message, row)
    return np.inf


def _date_column(sheet: Sheet, reading: Reading) -> int:
    if (named := sheet.named("date_column", reading)) is not None:
        return named
    for word in words.dates_of(reading.table):
        if (worded := words.find([word], sheet.headers)) is not None and any(
            map(parse_date, as_text(sheet.columns[worded][:200]))
        ):
            return worded
    remedy = "Add a column of dates."
    for place, column in enumerate(sheet.columns):
        if (found := [parse_date(cell) for cell in as_text(column.head(20))]) and all(found):
            written = not any(parsed and parsed.bare_number for parsed in found)
            if not pd.api.types.is_float_dtype(column) and (written or not sheet.headers[place]):
                return place
            remedy = (
                f"If {sheet.headers[place]!r} holds dates, set {reading.setting('date_column')} = "
                f"{literal(sheet.headers[place])}."
            )
    raise reading.error(f"no column or index of dates among {quoted(sheet.headers)}. {remedy}", kind=NoTableError)


def _report_undated_rows(undated: np.ndarray, cells: pd.Series, rest: Sheet, header: str, reading: Reading) -> None:
    last_dated = cells.index[~undated][-1]
    others = [as_text(column[undated]).tolist() for column in rest.columns]
    skipped = []
    for (row, cell), *values in zip(cells[undated].items(), *others, strict=True):
        if not cell and not any(values):
            continue
        has_numbers = any(map(looks_numeric, values)) and not (cell and cell == header)
        if has_numbers and (row < last_dated or re.match(r"\d|\w+\W+\d+\W+\d", cell)):
            problem = f"{cell[:60]!r} is not a date" if cell else "the row has numbers but no date"
            raise reading.error(f"{problem}. Correct it, as in 2008-09-15, or delete the row.", row)
        skipped.append((row, cell or next(filter(None, values)), has_numbers))
    if skipped:
        reading.note(
            "skipped_rows",
            "warning" if any(numbers for *_, numbers in skipped) else "info",
            "skipped",
            f"some rows have no date, starting with row {skipped[0][0]}: "
            f"{quoted([text for _, text, _ in skipped], 3)}. If they hold data, give them dates.",
        )


def _without_unnamed(sheet: Sheet, reading: Reading) -> Sheet:
    """Drop empty columns and row counters that have no name."""
    kept = []
    for place, (header, column) in enumerate(zip(sheet.headers, sheet.columns, strict=True)):
        if header and not re.fullmatch(r"Unnamed: \d+|index|#", header):
            kept.append(place)
            continue
        cells = as_text(column)
        filled = cells[cells != ""]
        counts = place == 0 and filled.str.fullmatch(r"\d+").all() and filled.is_unique
        if counts or filled.empty:
            continue
        if header or (place == 0 and not looks_numeric(filled.iloc[0])):
            kept.append(place)
        elif numbers := [(row, cell) for row, cell in filled.head(1000).items() if looks_numeric(cell)]:
            raise reading.error(
                f"{numbers[0][1]!r} is in column {column.name}, which has no name. If a comma inside a number has "
                "split the cell, put such numbers in quotes. If the value is not part of the table, give the table's "
                f"cells in {reading.setting('range')}.",
                numbers[0][0],
            )
        else:
            message = f"a column without a name holds text, such as {quoted(filled.head(1))}."
            reading.note("ignored_column", "info", "ignored", message)
    return sheet.keep(kept)
