"""Read one input table, from its files or from a DataFrame."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pyarrow as pa

from ...errors import DataError
from ..findings import Finding
from . import records, words
from .assemble import assemble, no_conflicts
from .excel import read_workbook
from .files import list_files, load
from .grid import RawCells
from .header import dated_tables, record_table
from .layouts import observations
from .parquet import read_parquet
from .reading import LimitError, NoTableError, Reading, quoted
from .sheet import Sheet, dated_rows, from_frame
from .text import read_text

WIDE_TABLES = ("prices", "market_caps", "market", "fx")
UNDATED_TABLES = ("institutions", "crises")

_HEAD_BYTES = 2**20

#: What one sheet or file contributes, before `_combine`.
Parts = list[Any]


@dataclass(frozen=True)
class TableRead:
    frame: pd.DataFrame
    conflicts: pd.DataFrame
    findings: list[Finding]
    understood: list[dict[str, str]]
    files: list[dict[str, str]]


def read_table(whole: Reading) -> TableRead:
    """Read every file of `whole.source`."""
    parts, files, readings = [], [], []
    paths = list_files(whole.source)
    if whole.table == "prices" and len(paths) > 1:
        beside = [path for path in paths if words.table_of(path.name) not in (None, "prices")]
        if 0 < len(beside) < len(paths):
            paths = [path for path in paths if path not in beside]
            message = f"named like other tables: {quoted(p.name for p in beside)}. Rename any with prices."
            whole.note("ignored_file", "info", "not read as prices", message)
    for path in paths:
        reading = replace(whole, source=str(path), understood={"file": path.name}, findings=[])
        raw, digest = load(path, reading)
        files.append({"path": str(path), "sha256": digest})
        if raw.startswith(b"PAR1"):
            parts += _parts([from_frame(read_parquet(raw, reading), reading)], reading)
        elif raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            parts += _from_workbook(read_workbook(raw, reading), reading)
        else:
            _try_the_head(raw, reading)
            parts += _from_grid(read_text(raw, reading), reading)
        readings.append(reading)
    if len({reading.understood.get("unit") for reading in readings}) > 1 and whole.table == "prices":
        raise whole.error("some files have percent signs and others none. Write them all in one unit.")
    del raw
    pa.default_memory_pool().release_unused()
    frame, conflicts = _combine(parts, whole)
    findings = [finding for reading in [*readings, whole] for finding in reading.findings]
    return TableRead(frame, conflicts, list(dict.fromkeys(findings)), [r.understood for r in readings], files)


def read_frame(frame: pd.DataFrame, reading: Reading) -> TableRead:
    reading.understood["format"] = "DataFrame"
    frame, conflicts = _combine(_parts([from_frame(frame, reading)], reading), reading)
    return TableRead(frame, conflicts, reading.findings, [reading.understood], [])


def _try_the_head(raw: bytes, reading: Reading) -> None:
    """Refuse a large text file on the evidence of its first lines, before all of it is parsed."""
    if len(raw) < 32 * _HEAD_BYTES:
        return
    trial = replace(reading, understood={}, findings=[])
    try:
        grid = read_text(raw[: raw.rfind(b"\n", 0, _HEAD_BYTES) + 1], trial)
        trial.check_size(raw.count(b"\n"), int(grid.lengths[-1]) if len(grid) else 0)
        _from_grid(grid, trial)
    except LimitError:
        raise
    except DataError:
        pass  # The whole file may settle what its head cannot.


def _from_grid(grid: RawCells, reading: Reading) -> Parts:
    if reading.table in UNDATED_TABLES:
        known = [word for group in words.RECORD_COLUMNS[reading.table].values() for word in group]
        return _parts([record_table(grid, records.key_words(reading), known, reading)], reading)
    return _parts(dated_tables(grid, reading), reading)


def _parts(sheets: list[Sheet], reading: Reading) -> Parts:
    if reading.table in UNDATED_TABLES:
        return [records.undated_records(sheet, reading) for sheet in sheets]
    read = observations if reading.table in WIDE_TABLES else records.variables
    return [read(dated_rows(sheet, reading), reading) for sheet in sheets]


def _combine(parts: Parts, reading: Reading) -> tuple[pd.DataFrame, pd.DataFrame]:
    if reading.table in UNDATED_TABLES:
        return records.join_records(parts, reading), no_conflicts()
    return assemble(parts, reading) if reading.table in WIDE_TABLES else records.assemble_long(parts, reading)


def _from_workbook(grids: dict[str, RawCells], reading: Reading) -> Parts:
    """The sheet named after the table; or the only one with such a table; or a sheet for each series."""
    setting = reading.setting("sheet")
    named = [name for name in grids if words.table_of(name) == reading.table]
    found: dict[str, tuple[Parts, Reading]] = {}
    refusals = []
    for name in named or grids:
        of_sheet = reading.of_sheet(name)
        try:
            found[name] = _from_grid(grids[name], of_sheet), of_sheet
        except NoTableError as error:
            refusals.append(error)
    if not found:
        raise refusals[0] if refusals else reading.error("the workbook is empty. Export it again.")
    chosen = list(found)
    if len(found) > 1:
        wide = reading.table in WIDE_TABLES
        sizes = {name: sum(len(p.names) for p in parts) if wide else 0 for name, (parts, _) in found.items()}
        if set(sizes.values()) == {1}:
            for parts, of_sheet in found.values():
                if of_sheet.understood["layout"] == "one series":
                    parts[0] = replace(parts[0], names=[words.tidy(of_sheet.sheet)])
        else:
            chosen = [name for name in found if sizes[name] == max(sizes.values())]
            if len(chosen) > 1 or reading.table != "prices":
                raise reading.error(f"the sheets {quoted(found)} each hold a table. Set {setting} to one.")
    if others := [name for name in grids if name not in chosen]:
        doubtful = len(chosen) < len(found)
        why = "it has the most series" if doubtful else "no other sheet is named for this table or holds one"
        message = f"{quoted(others)} not read: {quoted(chosen)} is, as {why}. To change that, set {setting}."
        reading.note("chosen_sheet", "warning" if doubtful else "info", f"read {', '.join(chosen)}", message)
    for name in chosen:
        reading.findings += found[name][1].findings
        reading.understood |= found[name][1].understood | {"sheet": ", ".join(chosen)}
    return [part for name in chosen for part in found[name][0]]
