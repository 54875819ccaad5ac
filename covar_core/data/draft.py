"""Draft a study from the files in a folder."""

from __future__ import annotations

import contextlib
import json
import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..config.data import INPUT_TABLES, DataSettings
from ..config.loading import anchored, make_study
from ..config.study import Study
from ..errors import CovarError, DataError
from .calendar import infer_frequency
from .inputs import read_inputs
from .prepare import prepare
from .quality.rules import MIN_RETURNS
from .readers.excel import sheet_names
from .readers.files import SUFFIXES, load
from .readers.reading import Reading, quoted
from .readers.table import read_table
from .readers.words import is_index, table_of, tidy

#: A return without a cap would drop out of a weighted system.
_LEAST_WITH_CAPS = 0.9
_EXAMPLES = """
# [data.read.prices]       # only where a message asks: sheet, column, id_column, date_column,
# date_order = "dmy"       # date_order, decimal, encoding, timezone

[quality]
on_error = "quarantine"    # or "fail", to stop at any error in the data
# accept = [{ institution = "ABC", date = 2020-03-16, rule = "spike", reason = "Confirmed by the exchange" }]

[risk]
alpha = 0.05               # the institution's distress level
beta = 0.05                # the system's quantile level
"""


@dataclass
class Draft:
    folder: Path
    data: dict[str, Any] = field(default_factory=dict)
    price_column: str | None = None
    system_column: str | None = None
    by_cap: bool = False
    remarks: list[str] = field(default_factory=list)

    def text(self) -> str:
        """The study file."""
        lines = ["# Paths are relative to this file. Check the data with `covar validate`, then `covar run`."]
        lines += [f"# {tidy(remark)}" for remark in self.remarks]
        lines += ["", "# The models that forecast best out of sample.", 'preset = "monitor"', "", "[data]"]
        for key, value in self.data.items():
            lines += [f"# {DataSettings.model_fields[key].description}", f"{key} = {_toml(value)}"]
        lines += ["", "# start = 2002-01-01", "# end = 2019-12-31"]
        lines += [f'# {table} = "{table}.csv"' for table in INPUT_TABLES if table not in self.data]
        if self.price_column:
            lines += [f"read.prices.column = {_toml(self.price_column)}"]
        lines += ["", "[system]"]
        if self.system_column:
            lines += ['kind = "column"', f"column = {_toml(self.system_column)}"]
        elif self.by_cap:
            lines += ['kind = "cap"               # or "equal"; or "column", with column = "NAME"']
        else:
            lines += ['kind = "equal"             # or "cap", with market_caps; or "column", with column = "NAME"']
        return "\n".join(lines) + "\n" + _EXAMPLES


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def draft_study(source: Path) -> Draft:
    """The draft for a folder, or for a price file and the tables beside it."""
    if not source.exists():
        raise DataError(f"{source}: no such file or folder. Check the path.")
    draft = Draft(source if source.is_dir() else source.parent)
    found, unnamed = _find_tables(draft.folder)
    if source.is_file():
        found["prices"] = source.name
    elif "prices" not in found:
        found["prices"] = _guess_prices(draft.folder, unnamed)
    for table in _named_sheets(draft.folder / found["prices"]):
        found.setdefault(table, found["prices"])
    draft.data["prices"] = found.pop("prices")
    frames = {}
    for table, name in found.items():
        try:
            frames[table] = read_table(Reading(table, str(draft.folder / name))).frame
            draft.data[table] = name
        except DataError as error:
            draft.remarks.append(f"Left out: {error}")
    if "fx" in draft.data:
        own = frames["institutions"]["currency"].dropna() if "institutions" in frames else pd.Series()
        if len(own):
            draft.data["base_currency"] = own.str.upper().mode()[0].replace("GBX", "GBP")
        else:
            draft.remarks.append(f"Left out: {draft.data.pop('fx')}, since no institution has a currency.")
    # If the prices need a setting, the draft is the place for it, and checking the draft will name it.
    with contextlib.suppress(DataError):
        _describe_prices(draft)
    if "market_caps" in draft.data and not draft.system_column:
        obstacle = _against_cap_weights(draft)
        draft.by_cap = not obstacle
        draft.remarks += [f"CHECK: the system is weighted equally, although there are caps. {obstacle}"] * bool(
            obstacle
        )
    return draft


def _against_cap_weights(draft: Draft) -> str:
    """What is wrong with them, in sentences. Nothing if they serve, or if the study needs an edit anyway."""

    def study(by_cap: bool) -> Study:
        return make_study(anchored(tomllib.loads(replace(draft, by_cap=by_cap).text()), draft.folder.absolute()))

    try:
        inputs = read_inputs(study(False))
        members = prepare(inputs, study(False)).weights.notna()
    except CovarError:
        return ""
    try:
        weighted = prepare(inputs, study(True)).weights.notna()
    except CovarError as error:
        return " ".join(line.strip() for line in str(error).splitlines()[:2])
    for rows, which in ((slice(None), "the returns"), (slice(-1, None), "the last period's returns")):
        if (found := weighted[rows].sum(axis=None)) < _LEAST_WITH_CAPS * (total := members[rows].sum(axis=None)):
            return f'Only {found / total:.0%} of {which} have one. Complete them, then set system.kind = "cap".'
    return ""


def _find_tables(folder: Path) -> tuple[dict[str, str], list[Path]]:
    found: dict[str, str] = {}
    unnamed = []
    try:
        items = sorted(folder.iterdir())
    except OSError as error:
        raise DataError(f"{folder}: cannot be read ({error.strerror}). Check its permissions.") from None
    for item in items:
        if item.name.startswith((".", "~$")) or not (item.is_dir() or item.suffix.lower() in SUFFIXES):
            continue
        if table := table_of(item.name):
            found.setdefault(table, item.name)
        elif item.is_file():
            unnamed.append(item)
    return found, unnamed


def _guess_prices(folder: Path, files: list[Path]) -> str:
    """The only candidate; or the folder itself, if its files hold one series each."""
    likely = [file for file in files if "price" in file.name.lower()]
    if len(files) == 1 or len(likely) == 1:
        return (likely or files)[0].name
    if not files:
        raise DataError(f"{folder}: found no CSV, Excel or parquet file of prices. Give the file's path.")
    if all(read_table(Reading("prices", str(file))).frame.shape[1] == 1 for file in files[:3]):
        return "."
    raise DataError(f"{folder}: cannot tell which of {quoted(f.name for f in files)} holds the prices. Give its path.")


def _named_sheets(path: Path) -> list[str]:
    """The tables after which a workbook's sheets are named."""
    if not path.suffix.lower().startswith((".xls", ".ods")):
        return []
    reading = Reading("prices", str(path))
    return [table for name in sheet_names(load(path, reading)[0], reading) if (table := table_of(name))]


def _describe_prices(draft: Draft) -> None:
    path = str(draft.folder / draft.data["prices"])
    try:
        prices = read_table(Reading("prices", path)).frame
    except DataError:  # A CRSP file's prices are refused beside its returns.
        table = read_table(Reading("prices", path, values="simple_returns"))
        prices, draft.price_column = table.frame, table.understood[0].get("column")
    if (prices < 0).sum(axis=None) > 0.2 * prices.count().sum():
        logs = "log" in f"{draft.data['prices']} {draft.price_column}".lower()
        draft.data["values"] = "log_returns" if logs else "simple_returns"
        draft.remarks.append(f"CHECK: the values look like returns, and are taken to be {draft.data['values']}.")
    dates = prices.dropna(how="all").index
    frequency = infer_frequency(dates)
    if frequency == "daily" and len(dates) and (dates[-1] - dates[0]).days > 7 * (MIN_RETURNS + 2):
        frequency = "weekly"
    draft.data["frequency"] = frequency if frequency in ("daily", "weekly") else "monthly"
    indices = [name for name in prices if is_index(name)]
    if indices and prices.shape[1] - len(indices) == 1:
        draft.system_column = indices.pop(0)
    if 0 < len(indices) < prices.shape[1]:
        draft.data["exclude"] = indices
        draft.remarks.append(f"CHECK: {quoted(indices)} named like an index, and excluded.")
