"""A large table that is never whole in memory: each institution's rows are written to disk when its job ends."""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from .results import Results

_ROWS_A_BATCH = 100_000


class Parts:
    """The rows of `table`, in the order of `institutions`. Without a `file` they are kept in memory."""

    def __init__(self, table: str, institutions: Iterable[str], file: IO[bytes] | None) -> None:
        self.table, self._order, self._file = table, list(institutions), file
        self._parts: dict[str, Any] = {}

    def take(self, institution: str, results: Results) -> Results:
        """Store the job's rows of this table, and return its results without them."""
        frame = results.tables[self.table]
        if (frame["institution"] != institution).any():  # A key is checked only within a batch.
            raise RuntimeError(f"{self.table}: the job of {institution} gave another institution's rows.")
        if self._file:
            self._parts[institution] = self._file.seek(0, 2)
            pickle.dump(frame, self._file)
        else:
            self._parts[institution] = frame
        return replace(results, tables={name: rows for name, rows in results.tables.items() if name != self.table})

    def __len__(self) -> int:
        return len(self._parts)

    def batches(self) -> Iterator[pd.DataFrame]:
        """The table in batches. An institution's rows are never split between batches."""
        batch: list[pd.DataFrame] = []
        for institution in filter(self._parts.__contains__, self._order):
            batch.append(self._read(self._parts[institution]))
            if sum(map(len, batch)) >= _ROWS_A_BATCH:
                yield pd.concat(batch, ignore_index=True)
                batch = []
        if batch:
            yield pd.concat(batch, ignore_index=True)

    def _read(self, part: Any) -> pd.DataFrame:
        if not self._file:
            return part
        self._file.seek(part)
        return pickle.load(self._file)
