"""Workbooks, as a grid for each sheet."""

from __future__ import annotations

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import python_calamine as calamine

from ...errors import CovarError, unknown
from .grid import RawCells
from .limits import MAX_BYTES
from .reading import Reading

_FILLED_CELL = re.compile(rb""" r=["']([A-Z]{1,3})(\d{1,9})["'][^>/]*>""")


def read_workbook(raw: bytes, reading: Reading) -> dict[str, RawCells]:
    """The sheet that the options name, or else every visible one."""
    reading.understood["format"] = "Excel"
    with _as_bad_input(reading):
        book = _open(raw, reading)
        if reading.options.sheet is not None:
            names = [_named_sheet(book.sheet_names, reading.options.sheet, reading)]
        else:
            names = [
                sheet.name
                for sheet in book.sheets_metadata
                if sheet.visible == calamine.SheetVisibleEnum.Visible and sheet.typ == calamine.SheetTypeEnum.WorkSheet
            ]
        grids = {}
        for name in names:
            sheet = book.get_sheet_by_name(name)
            if sheet.start is not None:
                rows = ([_text(cell) for cell in row] for row in sheet.iter_rows())
                grids[name] = RawCells.from_rows(enumerate(rows, 1), reading)
        return grids


def sheet_names(raw: bytes, reading: Reading) -> list[str]:
    with _as_bad_input(reading):
        return _open(raw, reading).sheet_names


def _open(raw: bytes, reading: Reading) -> calamine.CalamineWorkbook:
    if raw.startswith(b"PK"):
        _check_unpacked_size(raw, reading)
    return calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))


@contextmanager
def _as_bad_input(reading: Reading) -> Iterator[None]:
    try:
        yield
    except (CovarError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is no Exception.
        raise reading.error(
            f"not a readable workbook ({error}). If it is a zip archive, unpack it; if it has a password, "
            "save it without one."
        ) from None


def _named_sheet(names: list[str], wanted: str, reading: Reading) -> str:
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise reading.error(f"{reading.setting('sheet')}: {unknown('sheet', wanted, names)}")


def _check_unpacked_size(raw: bytes, reading: Reading) -> None:
    """calamine allocates the whole rectangle around a sheet's cells, so measure that first."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise reading.error("unpacked, the workbook is over the limit of 1 GiB. Save the table alone.")
        for member in archive.infolist():
            if "worksheets/" not in member.filename or not member.filename.endswith(".xml"):
                continue
            rows, columns, tail = 0, 0, b""
            with archive.open(member) as stream:
                while piece := stream.read(2**22):
                    if cells := _FILLED_CELL.findall(tail + piece):
                        letters, digits = map(set, zip(*cells, strict=True))
                        rows = max(rows, *map(int, digits))
                        columns = max(columns, *map(_column_number, letters))
                        reading.check_size(rows, columns)
                    tail = piece[-200:]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # The exponent tells the reader of numbers that this point is a decimal point.
        return text if "e" in (text := repr(cell)) else f"{text}e0"
    return cell.isoformat() if isinstance(cell, dt.date) else str(cell)
