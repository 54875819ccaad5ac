"""Find the table in a grid: where its rows start, and which rows name its columns."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from . import words
from .grid import RawCells
from .numbers import looks_numeric
from .reading import NoTableError, Reading, quoted
from .sheet import Sheet
from .spellings import spell

#: The table must start within this many rows that are not empty.
PROBE_ROWS = 120

Rows = list[list[str]]


def dated_tables(grid: RawCells, reading: Reading, *, may_transpose: bool = True) -> list[Sheet]:
    """The grid's table; or several, where each series has a date column of its own beside it."""
    if not len(grid):
        raise reading.error("the file is empty. Export or download it again.", kind=NoTableError)
    rows = [grid.row(position) for position in range(min(len(grid), PROBE_ROWS))]
    if may_transpose and (across := _row_of_dates(rows)) is not None:
        reading.understood["orientation"] = "dates across"
        return dated_tables(grid.transposed(across, reading), reading, may_transpose=False)
    date, anchor, start = _find_dates(rows, reading)
    if start == 0:
        raise reading.error("the table has no header. Add a first row that names the columns.")
    if anchor is None and date == 0 and set(grid.lengths[start:]) == {grid.lengths[start - 1] + 1}:
        rows[start - 1] = ["", *rows[start - 1][:-1]]  # R writes no header over its row names.
    headers, owners = _names(rows[:start], grid.numbers, date, anchor, reading)
    _report_short_rows(grid, start, headers, reading)
    sheet = Sheet(headers, [grid.column(place, start) for place in range(grid.width)], owners, date)
    return _blocks(sheet, rows[start:], date)


def record_table(grid: RawCells, key: Sequence[str], others: Sequence[str], reading: Reading) -> Sheet:
    """A table without a date column. Its header is the row with a `key` word and the most known words."""
    if not len(grid):
        raise reading.error("the file is empty. Export or download it again.", kind=NoTableError)
    rows = [[words.tidy(cell) for cell in grid.row(place)] for place in range(min(len(grid), PROBE_ROWS))]
    folded = [set(map(words.fold, row)) for row in rows]
    scores = [len(cells & {*key, *others}) if cells & set(key) else 0 for cells in folded]
    if not max(scores):
        raise reading.error(
            f"no column is called {key[0]!r}; the first row has {quoted(filter(None, rows[0]))}. Rename it.",
            kind=NoTableError,
        )
    place = scores.index(max(scores))
    return Sheet(rows[place], [grid.column(column, place + 1) for column in range(grid.width)])


def _is_written_date(cell: str) -> bool:
    return (found := spell(cell)) is not None and not found.bare_number


def _row_of_dates(rows: Rows) -> int | None:
    """The header of a table whose dates run across."""
    for place, row in enumerate(rows[:20]):
        cells = [cell for cell in row[:50] if cell][1:]
        if len(set(cells)) >= 4 and all(map(_is_written_date, cells)):
            below = [cell for other in rows[place + 1 : place + 3] for cell in other[:50]]
            return None if any(map(_is_written_date, below)) else place
    return None


def _find_dates(rows: Rows, reading: Reading) -> tuple[int, int | None, int]:
    """The date column, the row that calls it so (if any) and the first row of data."""
    given = reading.options.date_column
    ranks = {word: rank for rank, word in enumerate([words.fold(given)] if given else words.DATE)}
    candidates = []
    for column in range(len(rows[0])):
        cells = [row[column] for row in rows]
        anchors = [r for r, cell in enumerate(cells) if cell[-1:] > "9" or ")" in cell]
        anchors = [r for r in anchors if words.fold(cells[r]) in ranks]
        if not anchors and (given or (30 < column < len(rows[0]) - 1)):
            continue
        found = [spell(cell) for cell in cells]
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
            if not given and (start := _start_without_a_word(rows, column, found)) is not None:
                candidates.append((len(ranks) + found[start].bare_number, column, -1, start))  # type: ignore[union-attr]
    if not candidates:
        wanted = f"no dates under a column {given!r}" if given else "no rows with dates"
        raise reading.error(
            f"found {wanted}; the first row has {quoted(filter(None, rows[0]))}. Check the export, or set "
            f"{reading.setting('date_column')}.",
            kind=NoTableError,
        )
    _, column, anchor, start = min(candidates)
    return column, None if anchor < 0 else anchor, start


def _start_without_a_word(rows: Rows, column: int, found: list) -> int | None:
    """Where a column that is not called "date" starts to hold dates."""
    places = [r for r, spelling in enumerate(found) if spelling]
    # A date among the export's details is followed by a header, which has no numbers.
    while len(places) > 1 and places[0] + 1 < len(rows):
        run_end = next((r for r in range(places[0], len(rows)) if not found[r]), len(rows))
        if run_end - places[0] > 3 or run_end > places[-1] or any(map(looks_numeric, rows[run_end])):
            break
        places = [r for r in places if r > run_end]
    if not places or len(places) < (len(rows) - places[0]) / 2:
        return None
    if all(found[r].bare_number for r in places):
        # Numbers count as dates only in the first column, and only if they never turn back.
        steps = np.sign(np.diff([found[r].dates[""].toordinal() for r in places]))
        first = not any(any(rows[r][:column]) for r in places)
        return places[0] if first and len(steps) > 1 and abs(steps.sum()) == len(steps) else None
    return next(r for r in places if not found[r].bare_number)


def _names(
    above: Rows, numbers: np.ndarray, date: int, anchor: int | None, reading: Reading
) -> tuple[list[str], list[str] | None]:
    """The headers, and under a two-level header the series of each column."""
    last = len(above) - 1 if anchor is None else anchor
    first = last
    while first > 0 and numbers[first] - numbers[first - 1] == 1:
        first -= 1
    block = {r: [words.tidy(cell) for cell in above[r]] for r in range(first, len(above))}
    values = {r: [c for p, c in enumerate(row) if c and p != date] for r, row in block.items()}
    for r in range(last + 1 if anchor is not None else max(last, first + 1), len(above)):
        like_data = block[r][date][:1].isdigit() or (anchor is not None and any(map(looks_numeric, values[r])))
        if like_data and words.fold(block[r][date]) not in (
            "code",
            "id",
            "permno",
            "unit",
            "units",
            "multiplier",
        ):
            message = f"{block[r][date]!r} is not a date. Correct it, as in 2008-09-15, or delete the row."
            raise reading.error(message, numbers[r])

    def is_fields(r: int) -> bool:
        folded = [word for cell in values[r] if (word := words.fold(cell)) not in words.DATE]
        return sum(word in words.FIELDS for word in folded) > len(folded) / 2

    def merit(r: int) -> tuple[int, bool, bool, int]:
        corner = words.fold(block[r][date])
        return (
            len(set(values[r])),
            r == anchor,
            corner in words.NAME_ROW[:-1],
            -r if corner in words.NAME_ROW else r,
        )

    fields = [r for r in block if is_fields(r)]
    names = [r for r in block if values[r] and r not in fields]
    if anchor in names and len(set(values[anchor])) > min(1, len(values[anchor]) - 1):
        chosen, owner = anchor, None
    elif fields:
        chosen = anchor if anchor in fields else fields[-1]
        # Units under the header are not names. With a date column to each series, names may sit above it.
        several = len(set(values[chosen])) < len(values[chosen])
        labelled = [r for r in names if words.fold(block[r][date]) in words.NAME_ROW]
        rows = [r for r in (names if several else labelled) if r < last or block[r][date] or anchor is None]
        owner = max(rows, key=merit, default=None)
    else:
        chosen, owner = max(names, key=merit, default=last), None
    if others := [r for r in range(len(above)) if r not in (chosen, owner, anchor)]:
        texts = [next(filter(None, above[r]), "") for r in others]
        message = f"row {numbers[chosen]} names the columns; other rows above the data: {quoted(texts, 3)}."
        reading.note("skipped_rows", "info", "skipped", message)
    if owner is None:
        return block[chosen], None
    owners = block[owner]
    for place in range(1, len(owners)):  # A merged cell names the columns to its right.
        owners[place] = owners[place] or owners[place - 1]
    return block[chosen], owners


def _report_short_rows(grid: RawCells, start: int, headers: list[str], reading: Reading) -> None:
    needed = max((place + 1 for place, header in enumerate(headers) if header), default=0)
    short = np.flatnonzero((grid.lengths[start:] < needed) & (grid.lengths[start:] > 1)) + start
    if place := next((int(p) for p in short[:100] if any(map(spell, grid.row(p)[:3]))), None):
        reading.note(
            "short_rows",
            "warning",
            "the last columns read as missing",
            f"row {grid.numbers[place]} has {grid.lengths[place]} cells and the header {needed}. "
            "Check that no cell in its middle was lost, and that the file was not cut off.",
        )


def _blocks(sheet: Sheet, data: Rows, date: int) -> list[Sheet]:
    """Split before every further date column that stands between columns of values."""
    starts, wide = [date], words.find(words.IDENTIFIER + words.COUNTRY, sheet.headers) is None
    for place in range(date + 2, len(sheet.headers) - 1):
        header = words.fold(sheet.headers[place])
        cells = [row[place] for row in data[:20] if row[place]]
        alike = header.rstrip("0123456789") == words.fold(sheet.headers[date]).rstrip("0123456789")
        if alike and header:
            is_date = all(map(spell, cells))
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
