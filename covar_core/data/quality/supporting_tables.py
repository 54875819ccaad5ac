"""The rules on conflicting cells, and on the supporting tables (market caps, balance sheets and so on)."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError
from ..calendar import USUAL_STEP, infer_frequency
from ..inputs import Inputs
from ..readers.reading import quoted
from ..readers.variables import KEYS
from . import rules
from .evidence import each
from .review import Review
from .rule import Check


def without_conflicts(inputs: Inputs, review: Review) -> Inputs:
    """Empty the cells that were given two values."""
    for table, rows in inputs.conflicts.groupby("table"):
        evidence = rows.assign(
            difference=(rows["value"] - rows["other"]).abs() / rows[["value", "other"]].abs().max(axis=1),
            what=rows["column"].replace("", "the value"),
            until=rows["date"] + pd.Timedelta(days=USUAL_STEP[review.study.data.frequency]),
        )
        [flagged] = review.check(table, Check(rules.CONFLICT, evidence))
        inputs = _emptied(inputs, table, flagged)
    return inputs


def without_missing_codes(inputs: Inputs, review: Review) -> Inputs:
    """Empty missing-value codes such as -999 in market and macro variables, where negative numbers are valid."""
    for table in ("market", "macro"):
        if (frame := getattr(inputs, table)) is None:
            continue
        numbers, found = frame.select_dtypes("number"), []
        for name in numbers.columns[numbers.isin(rules.MISSING_CODES).any()]:
            coded = numbers[name].isin(rules.MISSING_CODES)
            values, usual = numbers.loc[coded, name], numbers.loc[~coded, name].abs().quantile(0.9)
            if table == "macro":
                keys = {"institution": frame.loc[coded, "country"], "date": frame.loc[coded, "date"]}
            else:
                keys = {"institution": name, "date": values.index}
            facts = {"column": name, "what": name, "value": values, "times_usual": -values / (usual + 1e-9)}
            found.append(pd.DataFrame(keys | facts).reset_index(drop=True))
        if found:
            [flagged] = review.check(table, Check(rules.MISSING_CODE, pd.concat(found, ignore_index=True)))
            inputs = _emptied(inputs, table, flagged)
    return inputs


def _emptied(inputs: Inputs, table: str, cells: pd.DataFrame) -> Inputs:
    frame = getattr(inputs, table).copy()
    if table in KEYS:
        keys = pd.MultiIndex.from_frame(frame[["date", KEYS[table]]])
        for column, part in cells.groupby("column"):
            frame.loc[keys.isin(pd.MultiIndex.from_frame(part[["date", "institution"]])), column] = np.nan
    else:
        for name, part in cells.groupby("institution"):
            frame.loc[frame.index.isin(part["date"]), name] = np.nan
    return replace(inputs, **{table: frame})


def check_names(inputs: Inputs, review: Review) -> None:
    """Report a table that shares no institution with the prices. This is an error if the system needs its weights."""
    for table in ("institutions", "market_caps", "balance_sheet"):
        if (frame := getattr(inputs, table)) is None or frame.empty:
            continue
        names = frame.columns if table == "market_caps" else pd.Index(frame["institution"].unique())
        if names.isin(inputs.prices.columns).any():
            continue
        message = (
            f"none of its identifiers matches the prices. It has {quoted(names, 3)}, and the prices have "
            f"{quoted(inputs.prices.columns, 3)}. Export both tables with the same identifiers"
        )
        wide = inputs.understood.get(table, [{}])[0].get("layout", "").startswith("wide") and table == "market_caps"
        message += f", or rename its columns to match the prices in data.read.{table}.columns." if wide else "."
        if table == "market_caps" and review.study.system.kind == "cap":
            raise DataError(f"{review.study.data.market_caps or table}: {message}")
        review.note(table, "unmatched_names", "warning", "not used", message)


def check_supporting_tables(inputs: Inputs, last: pd.Series, review: Review) -> None:
    """Check that each table covers each institution and is up to date. `last` holds the dates of the last returns."""
    study, names, end = review.study, last.index, last.max()
    if (listed := inputs.institutions) is not None:
        review.check("institutions", Check(rules.MISSING_INSTITUTION, _presence(names, listed["institution"], "row")))
    if (caps := inputs.market_caps) is not None:
        rule = rules.MISSING_CAP if study.system.kind == "cap" else rules.MISSING_INSTITUTION
        ends = _last_dates(caps)
        masked = [finding.institution for finding in review.errors("market_caps", rules.CAP_UNIT_ERROR.name)]
        review.check(
            "market_caps",
            Check(rule, _presence(names, ends.index, "market cap")),
            _freshness(ends[~ends.index.isin(masked)], last, caps.index),
        )
    if (market := inputs.market) is not None:
        ends = _last_dates(market)
        review.check("market", _freshness(ends, pd.Series(end, ends.index), market.index))
    lag = study.data.publication_lag_days
    if (sheets := inputs.balance_sheet) is not None:
        sheets = sheets[sheets["institution"].isin(names) & (sheets["total_assets"] > 0)]
        ends = sheets.groupby("institution")["date"].max()
        ratios = sheets[["institution", "date"]].assign(value=sheets["book_equity"] / sheets["total_assets"])
        known = [*ends.index, *(set(inputs.balance_sheet["institution"]) - set(names))]  # type: ignore[index]
        review.check(
            "balance_sheet",
            Check(rules.MISSING_INSTITUTION, _presence(names, known, "balance sheet")),
            Check(rules.IMPOSSIBLE_BALANCE, ratios),
            _freshness(ends, last, sheets["date"], lag),
        )
    if (macro := inputs.macro) is not None:
        homes = pd.Series(dtype="str") if listed is None else listed.set_index("institution")["country"]
        homes = homes.reindex(names)
        evidence = each(
            names,
            value=homes.isin(macro["country"]).to_numpy(),
            what=["country in data.institutions" if pd.isna(h) else f"macro data for its country, {h}" for h in homes],
            hint="",
        )
        ends = macro.groupby("country")["date"].max()
        review.check(
            "macro",
            Check(rules.MISSING_INSTITUTION, evidence),
            _freshness(ends, last.groupby(homes).max(), macro["date"], lag),
        )


def _presence(names: pd.Index, present: Iterable[str], what: str) -> pd.DataFrame:
    there = set(present)
    spare = sorted(there - set(names))[:500]
    near = [[] if name in there else difflib.get_close_matches(name, spare, n=1) for name in names]
    hints = [f" Is it {found[0]!r}?" if found else "" for found in near]
    return each(names, value=names.isin(there), what=what, hint=hints)


def _last_dates(table: pd.DataFrame) -> pd.Series:
    """The last date with a value, for each column that has any."""
    table = table.loc[:, table.notna().any()]
    return table.notna().iloc[::-1].idxmax() if table.size else pd.Series(dtype="datetime64[us]")


def _freshness(ends: pd.Series, needed: pd.Series, dates: pd.Index | pd.Series, lag: int = 0) -> Check:
    names = ends.index.intersection(needed.index)
    allowed = lag + max(USUAL_STEP[infer_frequency(pd.DatetimeIndex(dates).unique().sort_values())], 31)
    age = (needed[names] - ends[names]).dt.days.to_numpy()
    evidence = each(names, date=ends[names].to_numpy(), until=needed[names].to_numpy(), value=age, excess=age - allowed)
    return Check(rules.OUT_OF_DATE, evidence.assign(reference="the last return"))
