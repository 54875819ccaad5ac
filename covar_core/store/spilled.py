"""Finished tables that wait on disk, and not in memory, for their run to be published."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow.parquet as pq

from .files import using
from .parquet import run_context, write
from .tables import SCHEMAS


class SpilledTables:
    """Its files have no name, so a run that is killed leaves none behind."""

    def __init__(self, folder: Path, settings: Mapping[str, Any]) -> None:
        self._folder, self._context = folder, run_context(settings)
        self._tables: dict[str, tuple[int, IO[bytes]]] = {}
        self._files, self._reading = ExitStack(), threading.Lock()

    def writing(self) -> AbstractContextManager[None]:
        """Within it, a full disk is told in plain words."""
        return using(self._folder)

    def new_file(self) -> IO[bytes]:
        """It is gone when this is closed."""
        with self.writing():
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            return self._files.enter_context(tempfile.TemporaryFile(dir=self._folder))

    def put(self, name: str, batches: Iterable[pd.DataFrame]) -> None:
        with self.writing():
            rows = write(file := self.new_file(), SCHEMAS[name], batches, self._context)
            file.flush()
        self._tables[name] = rows, file

    @property
    def names(self) -> list[str]:
        return list(self._tables)

    def read(self, name: str, columns: list[str] | None = None, *, compact: bool = False) -> pd.DataFrame:
        texts = [column.name for column in SCHEMAS[name].columns if compact and column.kind == "text"]
        with self._reading:  # Readers share the file's position.
            table = pq.ParquetFile(self._tables[name][1], read_dictionary=texts).read(columns, use_threads=False)
        return table.to_pandas(split_blocks=True, self_destruct=True)

    def __iter__(self) -> Iterator[tuple[str, int, bytes]]:
        """Each table's name, its number of rows and its parquet file, read one at a time."""
        for name, (rows, file) in self._tables.items():
            file.seek(0)
            yield name, rows, file.read()

    def close(self) -> None:
        self._files.close()
