"""Stata files, through pandas."""

from __future__ import annotations

import io
import re

import pandas as pd

from . import words
from .reading import Reading

STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")


def read_stata(raw: bytes, reading: Reading) -> pd.DataFrame:
    reading.understood["format"] = "Stata"
    try:
        frame, counts = (pd.read_stata(io.BytesIO(raw), convert_dates=convert) for convert in (True, False))
    except Exception as error:  # A damaged file raises nearly anything.
        raise reading.error(f"not a readable Stata file ({error}). Save it again.") from None
    for name, column in frame.items():
        if column.dtype == "float32":  # 20.21, and not 20.209999.
            frame[name] = column.astype(str).astype(float)
        elif pd.api.types.is_datetime64_dtype(column):
            # Stata counts months, quarters and half years from 1960, and pandas gives their first day.
            since = 12 * (column.dt.year - 1960) + column.dt.month - 1
            for months, count in ((1, since), (3, since / 3), (6, since / 6), (12, column.dt.year)):
                if (count == counts[name])[column.notna()].all():
                    frame[name] = column + pd.offsets.MonthEnd(months)
                    break
        named = words.fold(name) in words.DATE or name == reading.column("date_column")
        if named and pd.api.types.is_numeric_dtype(column) and 2100 < column.max() < 30_000:
            frame[name] = pd.to_datetime(column, unit="D", origin="1960-01-01")
            message = (
                f"the column {name} has no date format. If it does not count days since 1960, as Stata does, give it "
                "a date format."
            )
            reading.note("date_order", "warning", "read as days since 1960", message)
    return frame
