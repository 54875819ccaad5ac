"""Tables as CSV and as an Excel workbook, in which no text can become a formula."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

#: Excel's limits: rows under a heading, and characters in a cell.
SHEET_ROWS, CELL_LENGTH = 1_048_575, 32_767
#: Text that starts with an apostrophe is prefixed too, so removing one apostrophe always restores the text.
_FORMULA = r"^(?=['\t\r]|\s*[=+\-@])"
_CHUNK = 20_000


def write_csv(frame: pd.DataFrame, path: Path) -> int:
    """Returns the number of cells that were prefixed with an apostrophe, so that they are not run as formulas."""
    guarded = 0
    for column in frame.select_dtypes("str"):
        distinct = pd.Series(frame[column].dropna().unique(), dtype=object)
        risky = frame[column].isin(distinct[distinct.str.match(_FORMULA)])
        if count := int(risky.sum()):
            frame, guarded = (
                frame.assign(**{column: frame[column].mask(risky, "'" + frame[column])}),
                guarded + count,
            )
    frame.to_csv(path, index=False, date_format="%Y-%m-%d", lineterminator="\r\n", encoding="utf-8")
    return guarded


class WorkbookWriter:
    """An Excel workbook that is written row by row, so that memory does not grow with the tables."""

    def __init__(self, path: Path, colour: str, *, plain: bool = False) -> None:
        """`colour` is for the headings. A `plain` workbook shows two decimals and freezes the first column."""
        import xlsxwriter

        self._book = xlsxwriter.Workbook(path, {"constant_memory": True, "use_zip64": True, "tmpdir": path.parent})
        self._head = self._book.add_format({"bold": True, "font_color": "white", "bg_color": colour})
        self._plain = plain
        self._number = self._book.add_format({"num_format": "#,##0.00"}) if plain else None
        if plain:
            self._head.set_text_wrap()
        self._date = self._book.add_format({"num_format": "yyyy-mm-dd"})
        self.remarks: list[str] = []
        """A note for each table or text that had to be split or shortened."""

    def reserve(self, name: str) -> None:
        """Keep this place in the order of sheets for a table that is added later."""
        self._book.add_worksheet(name)

    def add(self, name: str, frame: pd.DataFrame, width: int = 14, title: str = "") -> list[str]:
        """Add a table and return the names of its sheets. A table that is too long for one sheet gets several."""
        starts = range(0, max(len(frame), 1), SHEET_ROWS)
        names = [name if part == 1 else f"{name} ({part})" for part in range(1, len(starts) + 1)]
        if len(names) > 1:
            self.remarks.append(
                f"{name} has {len(frame):,} rows, more than fit on one sheet, so it continues to “{names[-1]}”."
            )
        for part, start in zip(names, starts, strict=True):
            sheet = self._book.get_worksheet_by_name(part) or self._book.add_worksheet(part)
            if title:
                sheet.write_string(0, 0, title)
            self._fill(sheet, frame.iloc[start : start + SHEET_ROWS], width, 1 if title else 0)
        return names

    def add_notes(self, name: str, notes: Iterable[tuple[str, str]]) -> None:
        """A sheet of labelled paragraphs."""
        sheet = self._book.add_worksheet(name)
        label, words = (self._book.add_format({"bold": bold, "text_wrap": True, "valign": "top"}) for bold in (1, 0))
        sheet.set_column(0, 0, 30)
        sheet.set_column(1, 1, 110)
        for row, note in enumerate(notes):
            sheet.write_string(row, 0, note[0], label)
            sheet.write_string(row, 1, note[1], words)

    def close(self) -> None:
        self._book.close()

    def _fill(self, sheet: Any, frame: pd.DataFrame, width: int, top: int) -> None:
        sheet.freeze_panes(top + 1, int(self._plain))
        sheet.autofilter(top, 0, top + len(frame), frame.shape[1] - 1)
        for place, (name, dtype) in enumerate(frame.dtypes.items()):
            fitted = (width if dtype.kind in "fM" else 36) if self._plain else min(max(width, len(name) + 4), 60)
            sheet.set_column(place, place, fitted)
            sheet.write_string(top, place, name, self._head)
        writers = [self._writer(sheet, dtype) for dtype in frame.dtypes]
        for start in range(0, len(frame), _CHUNK):
            chunk = frame.iloc[start : start + _CHUNK]
            for row, values in enumerate(chunk.astype(object).where(chunk.notna(), None).to_numpy(), top + start + 1):
                for place, value in enumerate(values):
                    if value is not None:
                        writers[place](row, place, value)

    def _writer(self, sheet: Any, dtype: Any) -> Callable[[int, int, Any], None]:
        def text(row: int, place: int, value: str) -> None:
            if len(value) > CELL_LENGTH:
                self.remarks.append(
                    f"{sheet.name}, row {row + 1}: a text was cut to Excel's {CELL_LENGTH:,} characters."
                )
                value = value[:CELL_LENGTH]
            sheet.write_string(row, place, value)

        def number(row: int, place: int, value: float) -> None:
            if math.isfinite(value):
                sheet.write_number(row, place, value, self._number)
            else:
                sheet.write_string(row, place, str(value))

        def date(row: int, place: int, value: pd.Timestamp) -> None:
            # Excel's calendar is wrong before March 1900, and has nothing before that year.
            if value.year > 1900:
                sheet.write_datetime(row, place, value.to_pydatetime(), self._date)
            else:
                sheet.write_string(row, place, f"{value:%Y-%m-%d}")

        return {"b": sheet.write_boolean, "i": number, "f": number, "M": date}.get(dtype.kind, text)
