"""A file's cells as text, before anything is known of its table."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .reading import Reading

_CELLS_A_BATCH = 200_000


def _trimmed(cells: list[str]) -> pa.Array:
    return pc.utf8_trim_whitespace(pa.array(cells, pa.large_string()))


@dataclass(frozen=True)
class RawCells:
    """Rows of any length, held as one Arrow array so that a large file stays small. Empty rows are gone."""

    cells: pa.Array
    starts: np.ndarray
    lengths: np.ndarray
    numbers: np.ndarray
    """Each row's number in the file, from 1."""

    @classmethod
    def from_rows(cls, rows: Iterable[tuple[int, Sequence[str]]], reading: Reading) -> RawCells:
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
        """A column from `first_row` down, indexed by the rows' numbers."""
        rows = slice(first_row, None)
        places = pa.array(self.starts[rows] + position, mask=self.lengths[rows] <= position)
        cells = pd.array(self.cells.take(places).fill_null(""), dtype="str")
        return pd.Series(cells, index=self.numbers[rows])

    def transposed(self, first_row: int, reading: Reading) -> RawCells:
        rows = [self.row(position) for position in range(first_row, len(self))]
        return RawCells.from_rows(enumerate(zip(*rows, strict=True), 1), reading)
