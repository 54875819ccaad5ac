"""Which files of a folder, and which sheets of a workbook, hold the input tables."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import DataError
from .readers import words
from .readers.excel import WorkbookReader, sheets_named, sheets_of_items
from .readers.files import SUFFIXES, in_subfolders, load
from .readers.reading import Reading, quoted
from .readers.table import read_table


@dataclass(frozen=True)
class TableLocation:
    path: str
    """From the folder."""
    options: dict[str, Any] = field(default_factory=dict)


def find_tables(source: Path) -> dict[str, TableLocation]:
    """Find the tables in a folder, or next to a price file. A separate file takes precedence over a sheet."""
    folder = source if source.is_dir() else source.parent
    found: dict[str, TableLocation] = {}
    unnamed = []
    try:
        items = sorted(folder.iterdir())
    except OSError as error:
        raise DataError(f"{folder}: cannot be read ({error.strerror}). Check its permissions.") from None
    for item in items:
        if item.name.startswith((".", "~$")) or not (item.is_dir() or item.suffix.lower() in SUFFIXES):
            continue
        if table := words.table_of(item.name):
            found.setdefault(table, TableLocation(item.name))
        elif item.is_file():
            unnamed.append(item)
    if source.is_file():
        found["prices"] = TableLocation(source.name)
    elif "prices" not in found:
        found["prices"] = TableLocation(_guess_prices(folder, unnamed))
    prices = found["prices"].path
    return {
        table: TableLocation(prices, options) for table, options in _on_sheets(sheets_of(folder / prices)).items()
    } | found


def _guess_prices(folder: Path, files: list[Path]) -> str:
    """The only candidate; or the folder itself, if its files or folders hold one series each."""
    likely = [file for file in files if "price" in file.name.lower()]
    if len(files) == 1 or len(likely) == 1:
        return (likely or files)[0].name
    if not files:
        if pattern := in_subfolders(folder):
            return pattern
        raise DataError(f"{folder}: found no CSV, Excel, Stata or parquet file of prices. Give the file's path.")
    if all(read_table(Reading("prices", str(file))).frame.shape[1] == 1 for file in files[:3]):
        return "."
    raise DataError(
        f"{folder}: cannot tell which of {quoted(f.name for f in files)} holds the prices. Give the path of the price "
        "file."
    )


def sheets_of(path: Path) -> list[str]:
    if not path.is_file() or not path.suffix.lower().startswith((".xls", ".ods")):
        return []
    reading = Reading("prices", str(path))
    return WorkbookReader(load(path, reading)[0], reading).visible


def _on_sheets(sheets: list[str]) -> dict[str, dict[str, Any]]:
    """The reader's options for each table that has a sheet named after it.

    Of several sheets of market caps, one in a single currency is preferred.
    """
    found: dict[str, dict[str, Any]] = {}
    for table in dict.fromkeys(filter(None, map(words.table_of, sheets))):
        named = sheets_named(sheets, table)
        named = [name for name in named if currency_of(name) and table == "market_caps"][:1] or named
        found[table] = {"sheet": named[0]} if len(named) == 1 else {}
    if items := sheets_of_items(sheets):
        found["balance_sheet"] = {"sheets": items}
    return found


def currency_of(sheet: str) -> str | None:
    """The currency code in a sheet's name, as in "Market cap (USD)"."""
    codes = re.findall(r"\b[A-Z]{3}\b", sheet)
    return next((code for code in codes if code.lower() in words.meaning("currency")), None)
