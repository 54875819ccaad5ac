"""The state of reading one file: its options, and a record of every choice and doubt."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from ...config.data import ReadOptions
from ...errors import DataError, listed
from ..findings import Finding, Severity
from .limits import MAX_CELLS, MAX_COLUMNS, MAX_SERIES

WIDE_TABLES = ("prices", "market_caps", "market", "fx")
UNDATED_TABLES = ("institutions", "crises")

#: By the column or header row that gives them: pairs of a series' name as read and another name for it.
Aliases = dict[str, set[tuple[str, str]]]

_VALUES = ("price", "prices", "close", "value", "return", "returns", "market_cap", "market_caps")


class NoTableError(DataError):
    """A sheet or file holds no table of the kind wanted."""


class LimitError(DataError):
    """The input exceeds one of the readers' size limits."""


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
    aliases: Aliases = field(default_factory=dict)
    """Shared by all the files and sheets of a table."""
    first_rows: str = ""
    """The file's first rows as they were split into cells, for error messages."""

    def of_sheet(self, sheet: str) -> Reading:
        return replace(self, sheet=sheet, understood={**self.understood, "sheet": sheet}, findings=[])

    def setting(self, option: str) -> str:
        """The name of an option as the user would write it: a key of the study, or an argument of `read_prices`."""
        return f"data.read.{self.table}.{option}" if self.from_study else f"the option {option}"

    def column(self, option: str) -> str | None:
        """The file's name for the `date_column`, `id_column` or `column`, if a setting gives it."""
        mapped = (in_file for standard, in_file in self.options.columns.items() if self._option_for(standard) == option)
        return getattr(self.options, option) or next(mapped, None)

    @property
    def renamed(self) -> dict[str, str]:
        """The entries of the setting `columns` that name balance sheet items, variables or series."""
        return {
            standard: in_file for standard, in_file in self.options.columns.items() if not self._option_for(standard)
        }

    @property
    def given_columns(self) -> set[str | None]:
        """The file's column names that any setting refers to, except for the date column."""
        return {self.column("id_column"), self.column("column"), *self.renamed.values()}

    def _option_for(self, standard: str) -> str | None:
        if standard in ("institution", "series") or (standard, self.table) == ("country", "macro"):
            return "id_column"
        return (
            "date_column"
            if standard == "date"
            else "column"
            if standard in _VALUES and self.table in WIDE_TABLES
            else None
        )

    def error(self, message: str, row: int | None = None, kind: type[DataError] = DataError) -> DataError:
        place = [self.source, self.sheet and f"sheet {self.sheet}", row is not None and f"row {row}"]
        return kind(f"{', '.join(part for part in place if part)}: {message}{self.first_rows}")

    def note(self, rule: str, severity: Severity, action: str, message: str, **place: Any) -> None:
        text = f"{PurePath(self.source).name}: {message}"
        self.findings.append(
            Finding(table=self.table, rule=rule, severity=severity, action=action, message=text, **place)
        )

    def check_series(self, count: int) -> None:
        if count > MAX_SERIES:
            raise self.error(
                f"{count:,} series is over the limit of {MAX_SERIES:,}. Keep those you need.", kind=LimitError
            )

    def check_size(self, rows: int, columns: int) -> None:
        if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
            raise self.error(
                f"{rows:,} rows by {columns:,} columns is over the limit of {MAX_COLUMNS:,} columns and "
                f"{MAX_CELLS:,} cells. Keep only the rows and columns that the study needs.",
                kind=LimitError,
            )


def quoted(names: Any, most: int = 8) -> str:
    """A short list of quoted names from a user's file, for a message."""
    return listed((repr(str(name)[:60]) for name in names), most)


def literal(text: object) -> str:
    """A value in TOML syntax, as it is written in a study file."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
