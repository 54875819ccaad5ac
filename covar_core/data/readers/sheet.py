"""A table whose columns have names, and the rows of it that have dates."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import unknown
from . import words
from .dates import as_text, parse_dates
from .numbers import looks_numeric
from .reading import NoTableError, Reading, quoted
from .spellings import spell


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
        if (name := getattr(reading.options, option)) is None:
            return None
        place = self.headers.index(name) if name in self.headers else words.find([words.fold(name)], self.headers)
        if place is None:
            message = f"{reading.setting(option)}: {unknown('column', name, set(self.headers))}"
            raise reading.error(message, kind=NoTableError)
        return place


@dataclass(frozen=True)
class Dated:
    """A sheet's dated rows, without the date column."""

    sheet: Sheet
    dates: np.ndarray
    seconds: np.ndarray


def from_frame(frame: pd.DataFrame, reading: Reading) -> Sheet:
    """A DataFrame as a sheet. An index that is more than a row count becomes its first columns."""
    reading.check_size(*frame.shape)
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
    indexed = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and not reading.options.date_column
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


def dated_rows(sheet: Sheet, reading: Reading) -> Dated:
    """Read the dates. Notes and totals are skipped and reported; numbers without a date are an error."""
    place = sheet.date if sheet.date is not None else _date_column(sheet, reading)
    cells = as_text(sheet.columns[place])
    dates, seconds = parse_dates(cells, reading)
    dated = ~np.isnat(dates)
    if not dated.any():
        raise reading.error("the table has no dated rows. Check the export.", kind=NoTableError)
    rest = sheet.keep([other for other in range(len(sheet.columns)) if other != place])
    if not dated.all():
        _account_for(~dated, cells, rest, sheet.headers[place], reading)
        rest = replace(rest, columns=[column[dated] for column in rest.columns])
    return Dated(_without_unnamed(rest, reading), dates[dated], seconds[dated])


def _date_column(sheet: Sheet, reading: Reading) -> int:
    if (named := sheet.named("date_column", reading)) is not None:
        return named
    if (worded := words.find(words.DATE, sheet.headers)) is not None:
        return worded
    for place, column in enumerate(sheet.columns):
        if not pd.api.types.is_float_dtype(column):
            found = [spell(cell) for cell in as_text(column.head(20))]
            if found and all(s and (not s.bare_number or not sheet.headers[place]) for s in found):
                return place
    raise reading.error(
        f"no column or index of dates among {quoted(sheet.headers)}. Add one, or set {reading.setting('date_column')}.",
        kind=NoTableError,
    )


def _account_for(undated: np.ndarray, cells: pd.Series, rest: Sheet, header: str, reading: Reading) -> None:
    last_dated = cells.index[~undated][-1]
    others = [as_text(column[undated]).tolist() for column in rest.columns]
    skipped = []
    for (row, cell), *values in zip(cells[undated].items(), *others, strict=True):
        if not cell and not any(values):
            continue
        if cell and cell == header and [words.tidy(v) for v in values] != rest.headers and not rest.owners:
            raise reading.error("a second table with other columns starts here. Give each its own file.", row)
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
            f"rows without a date, from row {skipped[0][0]}: {quoted([text for _, text, _ in skipped], 3)}. "
            "If they hold data, give them dates.",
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
                f"{numbers[0][1]!r} stands in a column that has no name. Name the column; or, if a comma "
                "inside a number has split it, put such numbers in quotes.",
                numbers[0][0],
            )
        else:
            message = f"a column without a name holds text, such as {quoted(filled.head(1))}."
            reading.note("ignored_column", "info", "ignored", message)
    return sheet.keep(kept)
