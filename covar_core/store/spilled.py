"""Keep finished tables on disk rather than in memory until their run is published."""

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
    """Tables in anonymous temporary files, so that a killed run leaves no files behind."""

    def __init__(self, folder: Path, settings: Mapping[str, Any]) -> None:
        self._folder, self._context = folder, run_context(settings)
        self._tables: dict[str, tuple[int, IO[bytes]]] = {}
        self._files, self._reading = ExitStack(), threading.Lock()

    def writing(self) -> AbstractContextManager[None]:
        """A context in which disk errors, such as a full disk, get a plain message."""
        return using(self._folder)

    def new_file(self) -> IO[bytes]:
        """A temporary file, which is deleted by `close`."""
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
