"""Every input table of a study, as read and before the quality gate."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from ..config.data import INPUT_TABLES, DataSettings, ReadOptions, is_remote
from ..config.study import Study
from ..errors import DataError, SettingsError, unknown
from .findings import DataWarning, Finding
from .matching import matched
from .readers.assemble import no_conflicts
from .readers.history import HISTORY_SUFFIX, read_history
from .readers.reading import Reading
from .readers.table import TableRead, read_frame, read_table


@dataclass(frozen=True)
class Inputs:
    """Wide tables have a sorted `DatetimeIndex` named date, and a float column for each series."""

    prices: pd.DataFrame
    """Wide, at the file's frequency; prices or returns, as written."""
    institutions: pd.DataFrame | None = None
    """institution, name, country, group, currency, member_from, member_until."""
    market_caps: pd.DataFrame | None = None
    market: pd.DataFrame | None = None
    balance_sheet: pd.DataFrame | None = None
    """date, institution, total_assets, book_equity and any further numeric columns."""
    macro: pd.DataFrame | None = None
    """date, country and the variables."""
    crises: pd.DataFrame | None = None
    """name, start, end; `end` is NaT while a crisis lasts."""
    fx: pd.DataFrame | None = None
    files: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    """By table, each file's `path` and `sha256`."""
    understood: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    """By table, each file's format, layout and so on, in words."""
    findings: tuple[Finding, ...] = ()
    """The readers' choices and doubts."""
    conflicts: pd.DataFrame = field(default_factory=no_conflicts)
    """Cells given twice with different values. The tables hold the last value until the quality gate decides."""

    @property
    def has_percent_signs(self) -> bool:
        """Whether the cells of `prices` had percent signs."""
        return any(file.get("unit") == "percent" for file in self.understood.get("prices", []))


def read_inputs(study: Study) -> Inputs:
    """Read every table that `study.data` names. Remote ones are downloaded, and not kept."""
    data = study.data
    if data.prices is None:
        raise SettingsError('data.prices is not set. Add prices = "prices.csv" under [data].')
    return _inputs({name: _read_source(name, study) for name in data.sources}, data)


def _read_source(table: str, study: Study) -> TableRead:
    source = study.data.sources[table]
    if not is_remote(source):
        return read_local(table, str(source), study.data)
    from .sources.fetch import fetch

    bundle = fetch(source, study.refresh)
    bundle.require_all()
    with bundle.unpacked() as path:
        read = read_local(table, path, study.data)
    notes = [Finding(table=table, rule="download", severity="info", action="used", message=n) for n in bundle.notes]
    return replace(read, findings=[*read.findings, *notes])


def read_local(table: str, path: str, data: DataSettings) -> TableRead:
    """Read one table from its files, or from a history that refreshes have joined."""
    reading = _reading(table, path, data)
    return read_history(reading) if path.endswith(HISTORY_SUFFIX) else read_table(reading)


def inputs_from_frames(
    prices: pd.DataFrame, *, settings: DataSettings | None = None, **supporting_tables: pd.DataFrame | None
) -> Inputs:
    """Like `read_inputs`, but from DataFrames in any layout that a file may have. `settings` supplies `data.read`."""
    tables, data = {}, settings or DataSettings()
    for name, frame in {"prices": prices, **supporting_tables}.items():
        if name not in INPUT_TABLES:
            raise SettingsError(unknown("input table", name, INPUT_TABLES))
        if frame is None and name != "prices":
            continue
        if isinstance(frame, pd.Series):
            frame = frame.to_frame()
        if not isinstance(frame, pd.DataFrame):
            raise DataError(f"{name} is a {type(frame).__name__}. Pass a pandas DataFrame.")
        tables[name] = read_frame(frame, _reading(name, name, data))
    return _inputs(tables, data)


def read_prices(path: str | os.PathLike[str], *, values: str = "prices", **options: Any) -> pd.DataFrame:
    """Read a file, folder or glob of prices into a wide table at the file's own frequency.

    Parameters
    ----------
    path : str or path-like
        A file, a folder or a glob. Files may be CSV, TSV, Excel, Stata or parquet. The layout may be wide (a column
        for each series), long (a row for each date and series), or a file for each institution.
    values : {"prices", "simple_returns", "log_returns"}, default "prices"
        Which kind of column to look for. Numbers are returned as written, except that a close is adjusted for
        splits and dividends if the file also holds the adjustment.
    **options
        The reader options of a study's `data.read.prices`, which are needed only where the layout cannot be
        detected: `sheet`, `sheets`, `header_row`, `range`, `columns`, `column`, `id_column`, `date_column`,
        `date_order`, `decimal`, `encoding` and `timezone`. See docs/settings.md for their meanings.

    Returns
    -------
    pandas.DataFrame
        A row for each date and a column for each series. `attrs["understood"]` says how each file was read, and
        `attrs["findings"]` lists the reader's choices and doubts. A cell for which the file gives two different
        values is left empty. The quality gate is not applied.

    Raises
    ------
    SettingsError
        If `values` or an option is unknown or invalid.
    DataError
        If a file cannot be read, or can be read in more than one way. Where an option would help, the message
        names it.

    Warns
    -----
    DataWarning
        If there is a finding of severity `warning` or `error`.
    """
    for name in options.keys() - ReadOptions.model_fields.keys():
        raise SettingsError(unknown("option", name, ReadOptions.model_fields))
    try:
        settings = DataSettings.model_validate({"values": values, "read": {"prices": options}})
    except ValidationError as error:
        item = error.errors()[0]
        option = item["loc"][2:3] or item["loc"][:1]
        what = "" if option == ("read",) else f"{option[0]} = {item['input']!r}: "
        raise SettingsError(f"{what}{item['msg'].removeprefix('Value error, ')}.") from None
    reading = replace(_reading("prices", os.fspath(path), settings), from_study=False)
    table = read_table(reading)
    frame, findings = table.frame, list(table.findings)
    for row in table.conflicts.itertuples():
        frame.loc[row.date, row.institution] = np.nan
        findings.append(
            Finding(
                table="prices",
                institution=row.institution,
                date=row.date,
                rule="conflicting_duplicate",
                severity="error",
                action="read as missing",
                message=f"the value is given as both {row.other:g} and {row.value:g}. Keep one.",
            )
        )
    lines = [(finding.severity, f"{finding} [{finding.action}]") for finding in findings]
    if doubts := [line for severity, line in lines if severity != "info"]:
        more = [f"{len(doubts) - 10} more are in attrs['findings']."] if len(doubts) > 10 else []
        warnings.warn("\n".join(doubts[:10] + more), DataWarning, stacklevel=2)
    frame.attrs = {"understood": table.understood, "findings": [line for _, line in lines]}
    return frame


def _reading(table: str, source: str, data: DataSettings) -> Reading:
    return Reading(table, source, getattr(data.read, table), data.values)


def _inputs(tables: dict[str, TableRead], data: DataSettings) -> Inputs:
    tables = matched(tables, data)
    frames = {name: table.frame for name, table in tables.items()}
    if data.market_caps_scale and "market_caps" in frames:
        frames["market_caps"] = frames["market_caps"] * data.market_caps_scale
    return Inputs(
        **frames,
        files={name: table.files for name, table in tables.items() if table.files},
        understood={name: table.understood for name, table in tables.items()},
        findings=tuple(finding for table in tables.values() for finding in table.findings),
        conflicts=pd.concat([table.conflicts for table in tables.values()], ignore_index=True),
    )
