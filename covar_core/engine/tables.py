"""The tables of a run while it is being computed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from ..schema import Table
from ..store.spilled import SpilledTables


class RunTables(Mapping[str, pd.DataFrame]):
    """A run's tables by name. A table that is kept on disk is read again on every access."""

    def __init__(self, spilled: SpilledTables | None = None) -> None:
        self.in_memory: dict[str, pd.DataFrame] = {}
        self.spilled = spilled

    def read(self, table: Table, columns: list[str] | None = None, *, compact: bool = False) -> pd.DataFrame:
        if self.spilled and table.name in self.spilled.names:
            return self.spilled.read(table.name, columns, compact=compact)
        frame = self.in_memory[table.name] if table.name in self.in_memory else table.cast(pd.DataFrame())
        return frame if columns is None else frame[columns]

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.spilled.read(name) if self.spilled and name in self.spilled.names else self.in_memory[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self.in_memory, *(self.spilled.names if self.spilled else ())])

    def __contains__(self, name: object) -> bool:
        return name in list(self)

    def __len__(self) -> int:
        return len(list(iter(self)))
