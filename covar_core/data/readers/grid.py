"""A file's cells as text, before anything is known of its table."""

from __future__ import annotations

import re
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...config.data import range_bounds
from ...errors import FIRST_ROWS
from .reading import Reading
from .words import tidy

_CELLS_A_BATCH = 200_000

#: The numbers of all rows or columns, when none is skipped.
ALL: Sequence[int] = range(1, 2**31)
#: Rows of cells, each with its number in the file.
Rows = Iterable[tuple[int, Sequence[str]]]


def column_letters(number: int) -> str:
    return column_letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""


def _trimmed(cells: list[str]) -> pa.Array:
    return pc.utf8_trim_whitespace(pa.array(cells, pa.large_string()))


@dataclass(frozen=True)
class RawCells:
    """Rows of any length, held in one Arrow array to save memory. Empty rows are dropped."""

    cells: pa.Array
    starts: np.ndarray
    lengths: np.ndarray
    numbers: np.ndarray
    """Each row's number in the file, from 1."""
    columns: Sequence[int] = ALL
    """Each column's number in the file, from 1."""

    @classmethod
    def of_file(cls, rows: Rows, reading: Reading, columns: Sequence[int] = ALL) -> RawCells:
        """The cells that the settings `range` and `header_row` select."""
        _, bottom, left, right = range_bounds(reading.options.range)
        top, span = reading.options.first_row, slice(bisect_left(columns, left), bisect_right(columns, right))
        rows = takewhile(lambda row: row[0] <= bottom, rows)
        grid = cls.from_rows(((number, row[span]) for number, row in rows if number >= top), reading)
        return replace(grid, columns=columns[span])

    @classmethod
    def from_rows(cls, rows: Rows, reading: Reading) -> RawCells:
        batches, batch, lengths, numbers, width = [], list[str](), array("q"), array("q"), 0
        for number, row in rows:
            if not "".join(row).strip():
                continue
            batch.extend(row)
            lengths.append(len(row))
            numbers.append(number)
            if len(row) > width or len(batch) > _CELLS_A_BATCH:
                width = max(width, len(row))
                reading.check_size(len(lengths), width)
                batches.append(_trimmed(batch))
                batch = []
        reading.check_size(len(lengths), width)
        cells = pa.concat_arrays([*batches, _trimmed(batch)])
        sizes = np.array(lengths, dtype=np.int64)
        return cls(cells, np.cumsum(sizes) - sizes, sizes, np.array(numbers, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def width(self) -> int:
        return int(self.lengths.max(initial=0))

    def row(self, position: int) -> list[str]:
        cells = self.cells.slice(self.starts[position], self.lengths[position]).to_pylist()
        return cells + [""] * (self.width - len(cells))

    def column(self, position: int, first_row: int) -> pd.Series:
        """A column from `first_row` down, indexed by the rows' numbers and named by its letters."""
        rows = slice(first_row, None)
        places = pa.array(self.starts[rows] + position, mask=self.lengths[rows] <= position)
        cells = pd.array(self.cells.take(places).fill_null(""), dtype="str")
        return pd.Series(cells, index=self.numbers[rows], name=column_letters(self.columns[position]))

    def transposed(self, positions: range, reading: Reading) -> RawCells:
        """The rows at `positions`, transposed."""
        return RawCells.from_rows(enumerate(zip(*map(self.row, positions), strict=True), 1), reading)

    def without(self, columns: set[int], reading: Reading) -> RawCells:
        kept = [place for place in range(self.width) if place not in columns]
        rows = ([row[place] for place in kept] for row in map(self.row, range(len(self))))
        grid = RawCells.from_rows(zip(self.numbers, rows, strict=True), reading)
        return replace(grid, columns=[self.columns[place] for place in kept])

    def first_rows(self) -> str:
        return shown((self.numbers[position], self.row(position)) for position in range(min(len(self), 6)))


def shown(rows: Iterable[tuple[object, Sequence[object]]]) -> str:
    """The first rows of a file, formatted for the end of an error message."""
    lines = []
    for number, row in rows:
        cells = [re.sub(r"(?<=\d)e0$| 00:00:00$", "", tidy(cell))[:24] for cell in row[:8]]
        lines.append(f"\n  {number}: " + " | ".join([*cells, "..."] if len(row) > 8 else cells))
    return FIRST_ROWS + "".join(lines) if lines else ""
