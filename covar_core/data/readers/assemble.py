"""Put observations from any number of files into one wide table."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError
from . import words
from .adjustment import adjust
from .layouts import Observations
from .limits import MAX_DATES
from .reading import Reading


def no_conflicts() -> pd.DataFrame:
    """The shape of a list of conflicts: `value` is the one given last, and `other` one that differs."""
    kinds = {"table": "str", "institution": "str", "column": "str", "date": "datetime64[us]"}
    return pd.DataFrame({n: pd.Series(dtype=k) for n, k in (kinds | {"value": float, "other": float}).items()})


def assemble_prices(parts: Sequence[Observations], reading: Reading) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Assemble the prices and adjust them. Adjustment comes last, because one security may span several files."""
    frame, conflicts = assemble(parts, reading)
    spelling = {words.identity(name): name for name in frame}
    beside = {}
    for header in dict.fromkeys(header for part in parts for header in part.beside):
        with suppress(DataError):  # A column that differs between the rows of one date is not an adjustment.
            table, _ = assemble([p.beside[header] for p in parts if header in p.beside], replace(reading, findings=[]))
            beside[header] = table.rename(columns=lambda name: spelling.get(words.identity(name), name))
    closes = {spelling[words.identity(name)]: part.close for part in parts if part.close for name in part.names}
    adjust(frame, beside, closes, reading)
    return frame, conflicts


def assemble(parts: Sequence[Observations], reading: Reading) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The wide table, holding the last of any repeated values, and the repeats that conflict."""
    spelling: dict[str, str] = {}
    for part in parts:
        for name in part.names:
            spelling.setdefault(words.identity(name), name)
    names, positions = list(spelling.values()), {key: place for place, key in enumerate(spelling)}
    reading.check_series(len(names))
    dates = np.unique(np.concatenate([pd.unique(part.dates.ravel()) for part in parts]))
    if len(dates) > MAX_DATES:
        raise reading.error(f"{len(dates):,} dates is over the limit of {MAX_DATES:,}. Shorten the sample.")
    reading.check_size(len(dates), len(names))

    pieces = []
    for part in parts:
        columns = np.array([positions[words.identity(name)] for name in part.names])[part.series]
        present = ~np.isnan(part.values)
        cell = np.searchsorted(dates, part.dates) * len(names) + columns
        times = np.broadcast_to(part.seconds.astype(np.int32), present.shape)
        pieces.append((cell[present], times[present], part.values[present]))
    cells, seconds, values = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    del pieces
    table = np.full(len(dates) * len(names), np.nan)
    table[cells] = values
    conflicts = no_conflicts()
    if np.count_nonzero(~np.isnan(table)) < len(cells):
        repeated = np.bincount(cells)[cells] > 1
        rows = pd.DataFrame({"cell": cells[repeated], "time": seconds[repeated], "value": values[repeated]})
        last = _resolve_repeats(rows, reading)
        table[last.index] = last["value"]
        last = last.dropna()
        conflicts = last.assign(
            table=reading.table,
            institution=np.array(names)[last.index % len(names)],
            column="",
            date=dates[last.index // len(names)],
        )[conflicts.columns].astype(conflicts.dtypes)
        _refuse_if_widespread(conflicts, len(cells), parts, reading)
    index, header = pd.DatetimeIndex(dates, name="date"), pd.Index(names, dtype="str")
    return pd.DataFrame(table.reshape(len(dates), -1), index, header, copy=False), conflicts


def _resolve_repeats(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """For each repeated cell: the last value at its latest time stamp, and the value that differs most from it."""
    latest = rows["time"] == rows.groupby("cell")["time"].transform("max")
    if not latest.all():
        reading.note("intraday", "info", "each day's last value used", "some days have several time stamps.")
    cells = rows[latest].groupby("cell")["value"].agg(["last", "min", "max", "size"])
    if ((cells["size"] > 1) & (cells["min"] == cells["max"])).any():
        reading.note("repeated_rows", "info", "counted once", "some values are given twice, and agree.")
    other = cells["min"].where(cells["last"] - cells["min"] > cells["max"] - cells["last"], cells["max"])
    return pd.DataFrame({"value": cells["last"], "other": other.where(other != cells["last"])})


def _refuse_if_widespread(conflicts: pd.DataFrame, cells: int, parts: Sequence[Observations], reading: Reading) -> None:
    """Refuse many conflicts, which mean that two series share a name or that the identifier column was missed."""
    many = len(conflicts) > max(20, cells / 1000) and conflicts["date"].nunique() > 20
    if many or len(conflicts) > max(4, cells / 3):
        first = conflicts.iloc[0]
        if len(conflicts) > cells / 20 or (conflicts["institution"] == first["institution"]).all():
            raise reading.error(
                f"{first['institution']!r} has two values on {first['date']:%Y-%m-%d} "
                f"({first['other']:g} and {first['value']:g}), one of {len(conflicts):,} conflicts. "
                + next((part.remedy for part in parts if part.remedy), "Export one value for each series and date.")
            )
