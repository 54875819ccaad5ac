"""Read one input table, from its files or from a DataFrame."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
import pyarrow as pa

from ...errors import DataError
from ..findings import Finding
from . import records, words
from .assemble import assemble, assemble_prices, no_conflicts
from .excel import WorkbookReader, sheets_named, sheets_of_items
from .files import list_files, load
from .grid import RawCells
from .header import dated_tables, record_table
from .layouts import observations
from .naming import by_file, clash, each_one_series, with_name
from .parquet import read_parquet
from .reading import UNDATED_TABLES, WIDE_TABLES, Aliases, LimitError, NoTableError, Reading, quoted
from .sheet import Sheet, dated_rows, from_frame
from .stata import STATA, read_stata
from .text import read_text
from .variables import assemble_long, variables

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
    aliases: Aliases = field(default_factory=dict)


def read_table(whole: Reading) -> TableRead:
    """Read every file of `whole.source`."""
    found, files, readings = [], [], []
    paths = list_files(whole.source)
    if whole.table == "prices" and len(paths) > 1:
        beside = [path for path in paths if words.table_of(path.name) not in (None, "prices")]
        if 0 < len(beside) < len(paths):
            paths = [path for path in paths if path not in beside]
            message = (
                f"these files are named like other input tables: {quoted(p.name for p in beside)}. If one of them "
                "holds prices, rename it."
            )
            whole.note("ignored_file", "info", "not read as prices", message)
    for path in paths:
        reading = replace(whole, source=str(path), understood={"file": path.name}, findings=[])
        raw, digest = load(path, reading)
        files.append({"path": str(path), "sha256": digest})
        found.append(_from_bytes(raw, reading))
        readings.append(reading)
    if len({reading.understood.get("unit") for reading in readings}) > 1 and whole.table == "prices":
        raise whole.error("some files have percent signs and others do not. Write them all in one unit.")
    del raw
    pa.default_memory_pool().release_unused()
    if each_one_series(found, readings):
        found = [by_file([parts[0] for parts in found], files, whole.table)]
    whole.first_rows, whole.understood = readings[0].first_rows, readings[0].understood
    frame, conflicts = _combine([part for parts in found for part in parts], whole)
    findings = list(dict.fromkeys(finding for reading in [*readings, whole] for finding in reading.findings))
    return TableRead(frame, conflicts, findings, [r.understood for r in readings], files, whole.aliases)


def read_frame(frame: pd.DataFrame, reading: Reading) -> TableRead:
    reading.understood["format"] = "DataFrame"
    frame, conflicts = _combine(_parts([from_frame(frame, reading)], reading), reading)
    return TableRead(frame, conflicts, reading.findings, [reading.understood], [], reading.aliases)


def _from_bytes(raw: bytes, reading: Reading) -> Parts:
    if raw.startswith(b"PAR1"):
        return _parts([from_frame(read_parquet(raw, reading), reading)], reading)
    if STATA.match(raw):
        return _parts([from_frame(read_stata(raw, reading), reading)], reading)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(WorkbookReader(raw, reading), reading)
    _check_head(raw, reading)
    return _from_grid(read_text(raw, reading), reading)


def _check_head(raw: bytes, reading: Reading) -> None:
    """Refuse an oversized text file on the evidence of its first lines, before all of it is parsed."""
    if len(raw) < 32 * _HEAD_BYTES:
        return
    trial = replace(reading, understood={}, findings=[], aliases={})
    try:
        grid = read_text(raw[: raw.rfind(b"\n", 0, _HEAD_BYTES) + 1], trial)
        trial.check_size(raw.count(b"\n"), int(grid.lengths[-1]) if len(grid) else 0)
        _from_grid(grid, trial)
    except LimitError:
        raise
    except DataError:
        pass  # The whole file may settle what its head cannot.


def _from_grid(grid: RawCells, reading: Reading) -> Parts:
    reading.first_rows = grid.first_rows()
    if reading.table in UNDATED_TABLES:
        known = [word for group in words.RECORD_COLUMNS[reading.table].values() for word in group]
        return _parts([record_table(grid, records.key_words(reading), known, reading)], reading)
    return _parts(dated_tables(grid, reading), reading)


def _parts(sheets: list[Sheet], reading: Reading) -> Parts:
    if reading.table in UNDATED_TABLES:
        return [records.undated_records(sheet, reading) for sheet in sheets]
    read = observations if reading.table in WIDE_TABLES else variables
    return [read(dated_rows(sheet, reading), reading) for sheet in sheets]


def _combine(parts: Parts, reading: Reading) -> tuple[pd.DataFrame, pd.DataFrame]:
    if reading.table in UNDATED_TABLES:
        return records.join_records(parts, reading), no_conflicts()
    if reading.table not in WIDE_TABLES:
        return assemble_long(parts, reading)
    return assemble_prices(parts, reading) if reading.table == "prices" else assemble(parts, reading)


def _from_workbook(book: WorkbookReader, reading: Reading) -> Parts:
    """Read the sheets that are set or named for the table, or the only sheet that fits, or one sheet per series."""
    options, setting = reading.options, reading.setting("sheet")
    titles = options.sheets if isinstance(options.sheets, dict) else {}
    given = [options.sheet] if options.sheet else list(titles.values() or options.sheets or [])
    together = [book.find(name, reading) for name in given]
    if not together and reading.table == "balance_sheet":
        together = sheets_of_items(book.visible)
    dated = [name for name in book.visible if words.table_of(name) not in UNDATED_TABLES]
    names = together or sheets_named(book.visible, reading.table, reading.values) or dated or book.visible
    found: dict[str, tuple[Parts, Reading]] = {}
    refusals = list[tuple[bool, int, DataError]]()
    for name in names:
        of_sheet = reading.of_sheet(name)
        try:
            found[name] = _from_grid(book.grid(name, of_sheet), of_sheet), of_sheet
        except NoTableError as error:
            refusals.append((not of_sheet.first_rows, len(refusals), error))
    if refusals and (together or not found):
        raise min(refusals)[2]
    if not found:
        raise reading.error("the workbook is empty. Export it again.")
    chosen, (each, readings) = list(found), map(list, zip(*found.values(), strict=True))
    if each_one_series(each, readings):
        several = clash([parts[0] for parts in each])
        for title, (parts, of_sheet) in zip(titles or found, found.values(), strict=False):
            if titles or several or (of_sheet.understood["layout"] == "one series" and not given):
                parts[0] = with_name(parts[0], words.tidy(title))
    elif len(found) > 1 and not together:
        wide = reading.table in WIDE_TABLES
        sizes = {name: sum(len(p.names) for p in parts) if wide else 0 for name, (parts, _) in found.items()}
        chosen = [name for name in found if sizes[name] == max(sizes.values())]
        if set(sizes.values()) != {1} and (len(chosen) > 1 or reading.table != "prices"):
            raise reading.error(
                f"several sheets hold a table. Set {setting} to one of {quoted(found, 20)}. If they are parts of one "
                f"table, list them in {reading.setting('sheets')}."
            )
    if not given and (others := [name for name in book.visible if name not in chosen]):
        doubtful = len(chosen) < len(found)
        why = "it has the most series" if doubtful else "no other sheet is named for this table or holds one"
        message = f"{quoted(chosen)} is read instead of {quoted(others)}, because {why}. To change that, set {setting}."
        reading.note("chosen_sheet", "warning" if doubtful else "info", f"read {', '.join(chosen)}", message)
    for name in chosen:
        reading.findings += found[name][1].findings
        reading.understood |= found[name][1].understood | {"sheet": ", ".join(chosen)}
    reading.first_rows = found[chosen[0]][1].first_rows
    return [part for name in chosen for part in found[name][0]]
