"""The reading of one file: its options, and a record of every choice and doubt."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from ...config.data import ReadOptions
from ...errors import DataError
from ..findings import Finding, Severity
from .limits import MAX_CELLS, MAX_COLUMNS


class NoTableError(DataError):
    """A sheet or file holds no table of the kind wanted."""


class LimitError(DataError):
    """The input is larger than is ever read."""


@dataclass
class Reading:
    table: str
    source: str
    options: ReadOptions = field(default_factory=ReadOptions)
    values: str = "prices"
    """What the price table holds: `data.values`."""
    from_study: bool = True
    sheet: str | None = None
    understood: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def of_sheet(self, sheet: str) -> Reading:
        return replace(self, sheet=sheet, understood={**self.understood, "sheet": sheet}, findings=[])

    def setting(self, option: str) -> str:
        """An option as this user would write it."""
        return f"data.read.{self.table}.{option}" if self.from_study else f"the option {option}"

    def error(self, message: str, row: int | None = None, kind: type[DataError] = DataError) -> DataError:
        place = [self.source, self.sheet and f"sheet {self.sheet}", row is not None and f"row {row}"]
        return kind(f"{', '.join(part for part in place if part)}: {message}")

    def note(self, rule: str, severity: Severity, action: str, message: str, **place: Any) -> None:
        text = f"{PurePath(self.source).name}: {message}"
        self.findings.append(
            Finding(table=self.table, rule=rule, severity=severity, action=action, message=text, **place)
        )

    def check_size(self, rows: int, columns: int) -> None:
        if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
            raise self.error(
                f"{rows:,} rows by {columns:,} columns is over the limit of {MAX_COLUMNS:,} columns and "
                f"{MAX_CELLS:,} cells. Keep only the rows and columns that the study needs.",
                kind=LimitError,
            )


def quoted(names: Any, most: int = 8) -> str:
    """A short list of users' words, for a message."""
    items = [repr(str(name)[:60]) for name in names]
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
