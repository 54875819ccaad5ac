"""Draft a study from the files in a folder, or the sheets of a workbook."""

from __future__ import annotations

import contextlib
import textwrap
import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..config.data import INPUT_TABLES, DataSettings, ReadOptions
from ..config.determinants import MAX_VARIABLES
from ..config.loading import anchored, make_study
from ..config.study import Study
from ..errors import CovarError, DataError
from .calendar import infer_frequency
from .discovery import TableLocation, currency_of, find_tables, sheets_of
from .inputs import read_inputs
from .prepare import prepare
from .quality.rules import MIN_RETURNS
from .readers.excel import sheets_named
from .readers.reading import Reading, literal, quoted
from .readers.table import TableRead, read_table
from .readers.words import CAP, fold, is_index, tidy

#: Cap weights are drafted only if this share of the returns has a market cap. The others would drop out of the system.
_MIN_SHARE_WITH_CAPS = 0.9
_EXAMPLES = """
[quality]
on_error = "quarantine"    # or "fail", to stop at any error in the data instead of excluding the affected values
# accept = [{ institution = "ABC", date = 2020-03-16, rule = "spike", reason = "Confirmed by the exchange" }]

[risk]
alpha = 0.05               # the tail probability of the institution's VaR, which defines its distress
beta = 0.05                # the tail probability of the system's quantile (CoVaR)
"""


@dataclass
class Draft:
    folder: Path
    data: dict[str, Any] = field(default_factory=dict)
    read: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By table, its reader's options."""
    state_variables: list[str] = field(default_factory=list)
    system_column: str | None = None
    by_cap: bool = False
    remarks: list[str] = field(default_factory=list)

    def adopt(self, table: str, place: TableLocation, read: TableRead) -> TableRead:
        self.data[table], self.read[table] = place.path, place.options
        return read

    def text(self) -> str:
        """The study file."""
        lines = ["# Paths are relative to this file. Check the data with `covar validate`, then use `covar run`."]
        lines += [f"# {tidy(remark)}" for remark in self.remarks]
        lines += [
            "",
            "# The preset selects the models that forecast best out of sample.",
            'preset = "monitor"',
            "",
            "[data]",
        ]
        for key, value in self.data.items():
            description = DataSettings.model_fields[key].description or ""
            lines += [*(f"# {line}" for line in textwrap.wrap(description, 110)), f"{key} = {literal(value)}"]
        if "market_caps" in self.data:
            lines += ["# The files do not state the unit of the market caps. Set it here to show it in the report."]
            lines += ['# market_caps_unit = "million"']
        lines += [
            "",
            "# Optional: the sample period, and further tables.",
            "# start = 2002-01-01",
            "# end = 2019-12-31",
        ]
        lines += [f'# {table} = "{table}.csv"' for table in INPUT_TABLES if table not in self.data]
        if "base_currency" not in self.data:
            lines.append('# base_currency = "EUR"    # set it together with fx, to convert all prices')
        lines += [
            "",
            '# If an error message asks for a reader option, add it here, as in: read.prices.date_order = "dmy"',
        ]
        for table, options in self.read.items():
            lines += [f"read.{table}.{option} = {literal(value)}" for option, value in options.items()]
        if self.state_variables:
            lines += [
                "",
                "[determinants]",
                '# These variables are used in levels. To use the change of one, add transform = "diff" to it.',
                "market = [",
            ]
            lines += [f"  {{ name = {literal(n[:60])}, column = {literal(n)} }}," for n in self.state_variables] + ["]"]
        lines += ["", "[system]"]
        if self.system_column:
            lines += ['kind = "column"', f"column = {literal(self.system_column)}"]
        elif self.by_cap:
            lines += ['kind = "cap"               # or "equal"; or "column", with column = "NAME"']
        else:
            lines += ['kind = "equal"             # or "cap", with market_caps; or "column", with column = "NAME"']
        return "\n".join(lines) + "\n" + _EXAMPLES


def draft_study(source: Path) -> Draft:
    """The draft for a folder, or for a price file and the tables beside it or on its other sheets."""
    if not source.exists():
        raise DataError(f"{source}: no such file or folder. Check the path.")
    draft, places = Draft(source if source.is_dir() else source.parent), find_tables(source)
    draft.data["prices"] = places.pop("prices").path
    tables = {}
    for table, place in places.items():
        try:
            tables[table] = draft.adopt(table, place, _read(draft.folder, table, place))
        except DataError as error:
            draft.remarks.append(f"Not used: {str(error).splitlines()[0]}")
    # If the prices need a setting, still write the draft. Checking the draft will then name the setting.
    with contextlib.suppress(DataError):
        prices = _describe_prices(draft)
        _find_more(draft, prices, tables)
        _describe_index(draft, prices.frame, tables)
    if "fx" in draft.data:
        own = tables["institutions"].frame["currency"].dropna() if "institutions" in tables else pd.Series()
        if len(own):
            draft.data["base_currency"] = own.str.upper().mode()[0].replace("GBX", "GBP")
        else:
            draft.read.pop("fx", None)
            draft.remarks.append(
                f"Not used: {draft.data.pop('fx')}, because data.institutions gives no currency for any institution."
            )
    if currency := currency_of(draft.read.get("market_caps", {}).get("sheet", "")):
        draft.data["market_caps_currency"] = currency
    if "market" in tables and fold(draft.read["market"].get("sheet", "")) == "statevariables":
        draft.state_variables = list(tables["market"].frame)[:MAX_VARIABLES]
    if "market_caps" in draft.data and not draft.system_column:
        obstacle = _cap_weights_obstacle(draft)
        draft.by_cap = not obstacle
        if obstacle:
            draft.remarks.append(f"CHECK: the system is weighted equally, although there are market caps. {obstacle}")
    return draft


def _read(folder: Path, table: str, place: TableLocation) -> TableRead:
    return read_table(Reading(table, str(folder / place.path), ReadOptions(**place.options)))


def _find_more(draft: Draft, prices: TableRead, tables: dict[str, TableRead]) -> None:
    """Look for further tables in the price file itself: a column of market caps, and a header row of currencies."""
    path, sheets = draft.data["prices"], sheets_of(draft.folder / draft.data["prices"])
    own = {"sheet": sheet} if (sheet := prices.understood[0].get("sheet")) in sheets else {}
    if own and len(sheets) > 1:
        draft.read.setdefault("prices", {}).update(own)
    if "market_caps" not in tables and "column" in prices.understood[0]:
        with contextlib.suppress(DataError):
            caps = _read(draft.folder, "market_caps", place := TableLocation(path, own))
            if fold(caps.understood[0].get("column", "")) in CAP:
                tables["market_caps"] = draft.adopt("market_caps", place, caps)
    local = [{"sheet": name} for name in sheets_named(sheets, "market_caps") if not currency_of(name)]
    for place in (TableLocation(path, options) for options in [own, *local] if "institutions" not in tables):
        with contextlib.suppress(DataError):
            listed = _read(draft.folder, "institutions", place)
            if (
                len(listed.frame) <= prices.frame.shape[1]
                and listed.frame["currency"].str.fullmatch("[A-Za-z]{3}").all()
            ):
                tables["institutions"] = draft.adopt("institutions", place, listed)
    used = {name for read in (prices, *tables.values()) for name in read.understood[0].get("sheet", "").split(", ")}
    if unused := [name for name in sheets if not set(name.split(", ")) <= used]:
        draft.remarks.append(f"Not used: the sheets {quoted(unused)}.")


def _cap_weights_obstacle(draft: Draft) -> str:
    """Why cap weights cannot be used, in sentences. Empty if they can, or if the study needs an edit anyway."""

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
        if (found := weighted[rows].sum(axis=None)) < _MIN_SHARE_WITH_CAPS * (total := members[rows].sum(axis=None)):
            return (
                f"Only {found / total:.0%} of {which} have a market cap. Complete the market caps, then set "
                'system.kind = "cap".'
            )
    return ""


def _describe_prices(draft: Draft) -> TableRead:
    path = str(draft.folder / draft.data["prices"])
    try:
        table = read_table(Reading("prices", path))
    except DataError:  # A CRSP file's prices are refused beside its returns.
        table = read_table(Reading("prices", path, values="simple_returns"))
        if column := table.understood[0].get("column"):
            draft.read["prices"] = {"column": column}
    prices = table.frame
    if (prices < 0).sum(axis=None) > 0.2 * prices.count().sum():
        logs = "log" in f"{draft.data['prices']} {table.understood[0].get('column')}".lower()
        draft.data["values"] = "log_returns" if logs else "simple_returns"
        draft.remarks.append(f"CHECK: the values look like returns, so data.values is set to {draft.data['values']}.")
    dates = prices.dropna(how="all").index
    frequency = infer_frequency(dates)
    if frequency == "daily" and len(dates) and (dates[-1] - dates[0]).days > 7 * (MIN_RETURNS + 2):
        frequency = "weekly"
    draft.data["frequency"] = frequency if frequency in ("daily", "weekly") else "monthly"
    return table


def _describe_index(draft: Draft, prices: pd.DataFrame, tables: dict[str, TableRead]) -> None:
    """Detect a market index among the prices.

    It is named like an index, or it is the first column and the only one without a market cap or a group.
    """
    indices, first = [name for name in prices if is_index(name)], prices.columns[0]
    in_one_file = draft.data.get("market_caps") == draft.data["prices"]
    uncapped = list(prices.columns.difference(tables["market_caps"].frame.columns)) if in_one_file else []
    counted = tables["institutions"].frame["institution"].isna().sum() if "institutions" in tables else 0
    if not indices and (uncapped == [first] or 0 < counted == prices.shape[1] - 1):
        indices = [first]
    if not 0 < len(indices) < prices.shape[1]:
        return
    if prices.shape[1] - len(indices) == 1:
        draft.system_column = indices[0]
    else:
        draft.data["market_index"] = indices[0]
        draft.remarks.append(f"CHECK: {indices[0]!r} is used as the market index, not as an institution.")
        if "market" in tables and indices[0] in tables["market"].frame:
            indices.append(indices[0])
    if indices[1:]:
        draft.data["exclude"] = indices[1:]
        draft.remarks.append(f"CHECK: these series look like indices, and are excluded: {quoted(indices[1:])}.")
