"""Find the table in a grid: its dates, the row at which its data starts, and any other columns next to it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Container, Sequence

import numpy as np

from . import words
from .date_formats import parse_date
from .grid import RawCells, column_letters
from .names import column_names
from .numbers import looks_numeric
from .reading import NoTableError, Reading, literal
from .sheet import Sheet

#: The table must start within this many rows that are not empty.
PROBE_ROWS = 120

Rows = list[list[str]]


def dated_tables(grid: RawCells, reading: Reading, *, transposed: bool = False) -> list[Sheet]:
    """The grid's table; or several, where each series has a date column of its own beside it."""
    rows, header_row = _probe(grid, reading), None if transposed else reading.options.header_row
    if header_row != 0 and not transposed and (across := _row_of_dates(rows)) is not None:
        reading.understood["orientation"] = "dates across"
        if total := words.fold(grid.row(len(grid) - 1)[0]) in words.meaning("total") and not reading.options.range:
            message = (
                f"the last row is labelled as a total. If it is a series, include it in {reading.setting('range')}."
            )
            reading.note("skipped_rows", "warning", "skipped", message)
        return dated_tables(grid.transposed(range(across, len(grid) - total), reading), reading, transposed=True)
    date, anchor, start = _find_dates(grid, rows, reading, lettered=header_row == 0)
    if beside := _beside(grid, rows, date, start):
        message = f"column {column_letters(grid.columns[min(beside)])} holds a list that is not part of the table."
        reading.note("ignored_column", "info", "ignored", message)
        return dated_tables(grid.without(beside, reading), reading, transposed=transposed)
    columns = [grid.column(place, start) for place in range(grid.width)]
    if header_row == 0:
        return _blocks(Sheet([str(column.name) for column in columns], columns, None, date), rows[start:], date)
    if start == 0:
        remedy = f"Set {reading.setting('header_row')} = 0 to call its columns A, B, C."
        raise reading.error(f"the table has no header. {remedy}")
    if anchor is None and date == 0 and set(grid.lengths[start:]) == {grid.lengths[start - 1] + 1}:
        rows[start - 1] = ["", *rows[start - 1][:-1]]  # R writes no header over its row names.
    headers, owners = column_names(rows[:start], grid.numbers, date, anchor, reading, first_names=bool(header_row))
    _report_short_rows(grid, start, headers, reading)
    return _blocks(Sheet(headers, columns, owners, date), rows[start:], date)


def record_table(grid: RawCells, key: Sequence[str], others: Sequence[str], reading: Reading) -> Sheet:
    """Find a table without a date column. Its header contains a `key` word and the largest number of known words.

    The header is a row, or else the first column of the rows above a dated table.
    """
    rows = [[words.tidy(cell) for cell in row] for row in _probe(grid, reading)]
    if reading.options.header_row == 0:
        columns = [grid.column(place, 0) for place in range(grid.width)]
        return Sheet([str(column.name) for column in columns], columns)

    def score(cells: Sequence[str]) -> int:
        folded = set(map(words.fold, cells))
        return len(folded & {*key, *others}) if folded & set(key) else 0

    scores = [score(row) for row in rows[: 1 if reading.options.header_row else None]]
    labels = list(itertools.takewhile(lambda cell: not _is_written_date(cell), (row[0] for row in rows)))
    if len(labels) < len(rows) and score(labels) > max(1, *scores):
        return record_table(grid.transposed(range(len(labels)), reading), key, others, reading)
    # Without a known word, the widest row is the header in which a setting can name the columns.
    widths = [sum(map(bool, row)) for row in rows[: len(scores)]]
    place = scores.index(max(scores)) if max(scores) else widths.index(max(widths))
    return Sheet(rows[place], [grid.column(column, place + 1) for column in range(grid.width)])


def _probe(grid: RawCells, reading: Reading) -> Rows:
    if not len(grid):
        limited = reading.options.range or reading.options.header_row
        problem = "no cell is filled in the area that the settings `range` and `header_row` select. Correct them."
        raise reading.error(
            problem if limited else "the file is empty. Export or download it again.", kind=NoTableError
        )
    return [grid.row(position) for position in range(min(len(grid), PROBE_ROWS))]


def _is_written_date(cell: str) -> bool:
    return (found := parse_date(cell)) is not None and not found.bare_number


def _row_of_dates(rows: Rows) -> int | None:
    """The header of a table whose dates run across, after any number of labels."""
    for place, row in enumerate(rows[:20]):
        cells = list(itertools.dropwhile(lambda cell: not parse_date(cell), filter(None, row[1:50])))
        cells = cells[:-1] if cells and not parse_date(cells[-1]) else cells  # A column of notes.
        below = [cell for other in rows[place + 1 : place + 3] for cell in other[:50]]
        if len(set(cells)) < 3 or any(map(_is_written_date, below)):
            continue
        if len(set(cells)) > 3 and all(map(_is_written_date, cells)):
            return place
        # Numeric tickers can look like years, so these must run evenly, and under no word for a date.
        periods = all(re.fullmatch(r"(19|20)\d\d(\d\d){0,2}", cell) and parse_date(cell) for cell in cells)
        if periods and cells in (sorted(cells), sorted(cells, reverse=True)) and words.find(words.DATE, row) is None:
            years = [int(cell[:4]) for cell in cells]
            if np.abs(np.diff(years)).max() <= 1 and (row[0] or not (below and parse_date(below[0]))):
                return place
    return None


def _beside(grid: RawCells, rows: Rows, date: int, start: int) -> set[int]:
    """The columns of any list that an empty column sets apart from the table."""
    beside = set[int]()
    for filled, group in itertools.groupby(range(grid.width), lambda place: any(row[place] for row in rows)):
        if date in (places := list(group)) or not filled:
            continue
        columns = (grid.column(place, 0).loc[lambda cells: cells != ""] for place in places)
        short = places[0] < date and all(np.mean([bool(row[p]) for row in rows[start:]]) < 0.9 for p in places)
        if short or all(cells.is_unique and not any(map(looks_numeric, cells)) for cells in columns):
            beside.update(places)
    return beside


def _find_dates(grid: RawCells, rows: Rows, reading: Reading, lettered: bool) -> tuple[int, int | None, int]:
    """The date column, the row that calls it so (if any) and the first row of data."""
    given = reading.column("date_column")
    if lettered and given:  # The letters are a header above the first row.
        letters = [column_letters(number) for number in grid.columns[: grid.width]]
        place, _, below = _find_dates(grid, [letters, *rows], reading, lettered=False)
        return place, None, below - 1
    ranks = {word: rank for rank, word in enumerate([words.fold(given)] if given else words.dates_of(reading.table))}
    candidates = []
    for column in range(len(rows[0])):
        cells = [row[column] for row in rows]
        anchors = [r for r, cell in enumerate(cells) if given or max(cell[:1], cell[-1:]) > "9" or ")" in cell]
        anchors = [r for r in anchors if words.fold(cells[r]) in ranks]
        if not anchors and (given or (30 < column < len(rows[0]) - 1)):
            continue
        found = [parse_date(cell) for cell in cells]
        for anchor in anchors:
            start = next((r for r in range(anchor + 1, len(rows)) if found[r]), None)
            alone = not any(rows[anchor][:column] + rows[anchor][column + 1 :])
            labels_a_date = any(map(_is_written_date, rows[anchor][column + 1 : column + 2]))
            if start is not None and not labels_a_date and not (alone and anchor == 0):
                # A later row that says "date" again, before any data, is the real header.
                anchor = max(r for r in anchors if r < start)
                filled = [cell for cell in cells[start:] if cell]
                if sum(map(bool, found[start:])) >= len(filled) / 3:
                    candidates.append((ranks[words.fold(cells[anchor])], column, anchor, start))
                    break
        else:
            if not given and (start := _start_of_unlabelled_dates(rows, column, found)) is not None:
                candidates.append((len(ranks) + found[start].bare_number, column, -1, start))  # type: ignore[union-attr]
    if not candidates:
        raise reading.error(_without_dates(grid, rows, ranks, reading), kind=NoTableError)
    _, column, anchor, start = min(candidates)
    return column, None if anchor < 0 else anchor, start


def _without_dates(grid: RawCells, rows: Rows, date_words: Container[str], reading: Reading) -> str:
    """Why no dates were found, and what would help."""
    columns = [[cell for cell in column if cell] for column in zip(*rows, strict=True)]
    for header, *cells in (cells for cells in columns if len(cells) > 1):
        if words.fold(header) in date_words and not parse_date(cells[-1]):
            return f"{cells[-1][:60]!r} under {header!r} is not understood as a date. Export dates like 2008-09-15."
    given = reading.column("date_column")
    found = f"found no dates under a column {given!r}." if given else "found no rows with dates."
    for header, *cells in (cells for cells in columns if len(cells) > 2):
        if (
            all(map(parse_date, cells))
            and not parse_date(header)
            and len(set(cells)) > 1
            and words.fold(header) not in date_words
        ):
            return f"{found} If {cells[0]!r} is a date, set {reading.setting('date_column')} = {literal(header)}."
    for position in range(len(rows), min(len(grid), 5000)):
        if any(map(_is_written_date, re.split(r"[;|\t]", "|".join(grid.row(position)))[:10])):
            return (
                f"{found} The dates start further down, so set {reading.setting('header_row')} = "
                f"{grid.numbers[position - 1]}."
            )
    return f"{found} Check the export."


def _start_of_unlabelled_dates(rows: Rows, column: int, found: list) -> int | None:
    """Where a column that is not called "date" starts to hold dates."""
    places = [r for r, parsed in enumerate(found) if parsed]
    # A date among the export's details is followed by a header, which has no numbers.
    while len(places) > 1 and places[0] + 1 < len(rows):
        run_end = next((r for r in range(places[0], len(rows)) if not found[r]), len(rows))
        if run_end - places[0] > 3 or run_end > places[-1] or any(map(looks_numeric, rows[run_end])):
            break
        places = [r for r in places if r > run_end]
    if not places or len(places) < (len(rows) - places[0]) / 2:
        return None
    if all(found[r].bare_number for r in places):
        # Numbers count as dates only in the first column, and only if they are strictly monotonic.
        run = [r for count, r in enumerate(places) if r == places[0] + count]  # Another table may follow.
        steps = np.sign(np.diff([found[r].dates[""].toordinal() for r in (run if len(run) > 2 else places)]))
        first = not any(any(rows[r][:column]) for r in places)
        return places[0] if first and len(steps) > 1 and abs(steps.sum()) == len(steps) else None
    return next(r for r in places if not found[r].bare_number)


def _report_short_rows(grid: RawCells, start: int, headers: list[str], reading: Reading) -> None:
    needed = max((place + 1 for place, header in enumerate(headers) if header), default=0)
    short = np.flatnonzero((grid.lengths[start:] < needed) & (grid.lengths[start:] > 1)) + start
    if place := next((int(p) for p in short[:100] if any(map(parse_date, grid.row(p)[:3]))), None):
        reading.note(
            "short_rows",
            "warning",
            "the last columns read as missing",
            f"row {grid.numbers[place]} has {grid.lengths[place]} cells, but the header has {needed}. Check that no "
            "cell was lost in the middle of the row, and that the file was not cut off.",
        )


def _blocks(sheet: Sheet, data: Rows, date: int) -> list[Sheet]:
    """Split before every further date column that stands between columns of values."""
    starts, wide = [date], words.find(words.IDENTIFIER + words.COUNTRY, sheet.headers) is None
    for place in range(date + 2, len(sheet.headers) - 1):
        header = words.fold(sheet.headers[place])
        cells = [row[place] for row in data[:20] if row[place]]
        alike = header.rstrip("0123456789") == words.fold(sheet.headers[date]).rstrip("0123456789")
        if alike and header:
            is_date = all(map(parse_date, cells))
        else:
            is_date = (alike or (wide and "dat" in header)) and all(map(_is_written_date, cells))
        if cells and is_date:
            starts.append(place)
    if len(starts) == 1:
        return [sheet]
    blocks = []
    for first, end in itertools.pairwise([*starts, len(sheet.headers)]):
        block = sheet.keep(list(range(first, end)))
        blocks.append(Sheet(block.headers, block.columns, block.owners, 0))
    return blocks
