"""A study's tables with their settings, whether they are in memory or in a store."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from .runs import Run


class StudyTables(dict[str, pd.DataFrame]):
    """What `analyse` and `estimate` return: a dictionary of tables that also carries the study's settings."""

    manifest: dict[str, Any]
    """Like a run's manifest, but with only `settings` and `plugins`."""


class StoredTables(Mapping[str, pd.DataFrame]):
    """A run's tables, each read on first use."""

    def __init__(self, run: Run) -> None:
        self._names, self._read = run.tables, functools.cache(run.table)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._names:
            raise KeyError(name)
        return self._read(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def tables_and_manifest(source: Run | Mapping[str, pd.DataFrame]) -> tuple[Mapping[str, pd.DataFrame], dict[str, Any]]:
    """The tables and manifest of a run or of `StudyTables`. A plain dictionary has empty settings."""
    if isinstance(source, Run):
        return StoredTables(source), source.manifest
    return source, getattr(source, "manifest", {"settings": {}})
