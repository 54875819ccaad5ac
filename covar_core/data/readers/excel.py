"""Workbooks, as a grid for each sheet."""

from __future__ import annotations

import datetime as dt
import io
import re
import zipfile
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import python_calamine as calamine

from ...config.data import column_number
from ...errors import CovarError, unknown
from . import words
from .grid import ALL, RawCells, column_letters
from .limits import MAX_BYTES
from .reading import Reading

_FILLED_CELL = re.compile(rb""" r=["']([A-Z]{1,3})(\d{1,9})["'](?=[^>/]*>)""")


class WorkbookReader:
    """An Excel or OpenDocument workbook whose sheets are read on demand."""

    def __init__(self, raw: bytes, reading: Reading) -> None:
        reading.understood["format"] = "Excel"
        with _as_bad_input(reading):
            raw, self._rows, self._columns = _compact(raw, reading) if raw.startswith(b"PK") else (raw, ALL, ALL)
            self._book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        self.visible = [
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.visible == calamine.SheetVisibleEnum.Visible and sheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]

    def find(self, wanted: str, reading: Reading) -> str:
        """The sheet that a setting names, by name or by number."""
        names = self._book.sheet_names
        for name in names:
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        setting = reading.setting("sheets" if reading.options.sheets else "sheet")
        raise reading.error(f"{setting}: {unknown('sheet', wanted, names)}")

    def grid(self, name: str, reading: Reading) -> RawCells:
        with _as_bad_input(reading):
            sheet = self._book.get_sheet_by_name(name)
            # calamine gives the empty rows above the cells, but not the empty columns to their left.
            rows = zip(self._rows, sheet.iter_rows() if sheet.start else [], strict=False)
            texts = ((number, [_text(cell) for cell in row]) for number, row in rows if row.count("") < len(row))
            return RawCells.of_file(texts, reading, self._columns[sheet.start[1] if sheet.start else 0 :])


def sheets_named(sheets: list[str], table: str, values: str = "prices") -> list[str]:
    """The sheets whose names best match the table. They may differ in a bracket, as in "Market cap (USD)"."""
    # On any sheet but the first, "Shares" may mean the number of shares rather than their prices.
    named = [n for n in sheets if words.table_of(n) == table and (words.fold(n) != "shares" or n == sheets[0])]
    preferred = () if values == "prices" else ("returns",)
    best = words.find(preferred + words.meaning("table", table), named)
    return named if best is None else [name for name in named if words.fold(name) == words.fold(named[best])]


def sheets_of_items(sheets: list[str]) -> list[str]:
    """The sheets named after balance sheet items, if they cover all required items and none is named for the table."""
    items = set(map(words.item_of, sheets))
    whole = "total_assets" in items and items & {"book_equity", "total_liabilities"}
    return list(filter(words.item_of, sheets)) if whole and not sheets_named(sheets, "balance_sheet") else []


@contextmanager
def _as_bad_input(reading: Reading) -> Iterator[None]:
    try:
        yield
    except (CovarError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is not an Exception.
        raise reading.error(
            f"not a readable workbook ({error}). If it is a zip archive, unpack it. If it has a password, save it "
            "without one."
        ) from None


def _compact(raw: bytes, reading: Reading) -> tuple[bytes, Sequence[int], Sequence[int]]:
    """Close the gaps in a nearly empty sheet, because calamine allocates the whole rectangle around its cells.

    Returns the workbook, and the original numbers of its rows and columns.
    """
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise reading.error(
                "the unpacked workbook is over the limit of 1 GiB. Save the table in a file of its own."
            )
        sheets = {n: _filled(archive, n) for n in archive.namelist() if "worksheets/" in n and n.endswith(".xml")}
        rows = columns = ALL
        if any(max(down) * max(across) > 10 * cells + 100_000 for down, across, cells in sheets.values()):
            rows = sorted({row for down, _, _ in sheets.values() for row in down})
            columns = sorted({column for _, across, _ in sheets.values() for column in across})
        for down, across, _ in sheets.values():
            reading.check_size(bisect_right(rows, max(down)), bisect_right(columns, max(across)))
        if rows is ALL:
            return raw, rows, columns

        def moved(cell: re.Match[bytes]) -> bytes:
            letters = column_letters(bisect_right(columns, column_number(cell[1].decode())))
            return f' r="{letters}{bisect_right(rows, int(cell[2]))}"'.encode()

        with zipfile.ZipFile(packed := io.BytesIO(), "w") as compact:
            for name in archive.namelist():
                content = archive.read(name)
                compact.writestr(name, _FILLED_CELL.sub(moved, content) if name in sheets else content)
    return packed.getvalue(), rows, columns


def _filled(archive: zipfile.ZipFile, name: str) -> tuple[set[int], set[int], int]:
    """The filled rows and columns of a sheet, and its number of cells.

    The row or column after each filled one is included, so that separate tables stay apart.
    """
    rows, columns, count, tail = {1}, {1}, 0, b""
    with archive.open(name) as stream:
        while piece := stream.read(2**22):
            if cells := _FILLED_CELL.findall(tail + piece):
                letters, digits = map(set, zip(*cells, strict=True))
                rows |= {int(row) + step for row in digits for step in (0, 1)}
                columns |= {column_number(column.decode()) + step for column in letters for step in (0, 1)}
            count, tail = count + len(cells), piece[-200:]
    return rows, columns, count


def _text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # The exponent tells the reader of numbers that this point is a decimal point.
        return text if "e" in (text := repr(cell)) else f"{text}e0"
    return cell.isoformat() if isinstance(cell, dt.date) else str(cell)
