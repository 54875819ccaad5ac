"""A large table that is never joined in memory: each institution's rows go to disk as its job ends."""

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
    """The rows of `table`, in the order of `institutions`. Without a `file` they wait in memory."""

    def __init__(self, table: str, institutions: Iterable[str], file: IO[bytes] | None) -> None:
        self.table, self._order, self._file = table, list(institutions), file
        self._parts: dict[str, Any] = {}

    def take(self, institution: str, results: Results) -> Results:
        """The job's results without these rows."""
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
        """Each holds all the rows of its institutions."""
        waiting: list[pd.DataFrame] = []
        for institution in filter(self._parts.__contains__, self._order):
            waiting.append(self._read(self._parts[institution]))
            if sum(map(len, waiting)) >= _ROWS_A_BATCH:
                yield pd.concat(waiting, ignore_index=True)
                waiting = []
        if waiting:
            yield pd.concat(waiting, ignore_index=True)

    def _read(self, part: Any) -> pd.DataFrame:
        if not self._file:
            return part
        self._file.seek(part)
        return pickle.load(self._file)
