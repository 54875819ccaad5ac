"""Each institution's market cap and liabilities as they were known in each period, in one currency and unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..config.study import Study
from ..numerics.kernel import Array, floats
from .alignment import REPORTING_FREQUENCIES, reporting_frequency
from .calendar import over_holidays
from .membership import period_caps
from .panel import Panel
from .quality.review import Review
from .quality.rule import judge_with_numpy
from .readers import words

#: A median market-to-book ratio outside this range points to different units.
PLAUSIBLE_RATIO = (0.02, 50.0)
#: A value this many times above or below its median so far points to a change of unit.
_UNIT_CHANGE = 100.0
#: Where book equity was never positive, this share of the assets stands in for it.
_USUAL_EQUITY = 0.05
#: A market cap is matched to a balance sheet's date if it is at most this much older.
_NEAR = pd.Timedelta(days=100)
#: The reasons for withholding a value. If several apply, the first is reported.
_REASONS_WITHHELD = {
    "no cap": "there is no market cap. Bring data.market_caps up to date",
    "cap unit": f"the market cap and the implied number of shares are over {_UNIT_CHANGE:g} times above or below "
    "their median so far. Check that the market caps keep one unit",
    "no sheet": "no balance sheet had been published. See data.publication_lag_days",
    "overdue": "the next balance sheet is overdue. Bring data.balance_sheet up to date",
    "equity": "the book equity exceeds total assets. Correct data.balance_sheet",
    "sheet unit": f"total assets are over {_UNIT_CHANGE:g} times above or below their median so far. Check that the "
    "balance sheets keep one unit",
    "ratio": "the median market-to-book ratio is outside {:g} to {:g}. Put market caps and balance sheets in one "
    "currency, and match their units with data.market_caps_scale".format(*PLAUSIBLE_RATIO),
    "separate": "the separate accounts are negative, exceed the liabilities, or were last given over "
    "a year before. Correct data.balance_sheet, with 0 for none",
}


@dataclass(frozen=True)
class Accounts:
    """A row for each period and a column for each institution. What is unknown or withheld is empty."""

    market_cap: pd.DataFrame
    total_liabilities: pd.DataFrame
    liabilities: pd.DataFrame
    """The liabilities for SRISK, in which separate accounts count only with the share `srisk.separate_accounts`."""
    liabilities_date: pd.DataFrame
    doubts: pd.DataFrame
    """Why a value is withheld although its table is given, with the remedy."""


def accounts(panel: Panel, study: Study) -> Accounts:
    """The checked accounts. Every check looks backwards only, so later data never changes a period's values."""
    empty = panel.prices * np.nan
    if panel.caps is None:
        return Accounts(empty, empty, empty, empty.astype("datetime64[us]"), empty.astype(object))
    # Balance sheets are in the currency of the caps as given, and the panel's caps in the base currency.
    given = period_caps(panel.inputs, empty.columns, empty.index, None, Review(study, judge_with_numpy))
    assert given is not None
    assert panel.inputs.market_caps is not None
    quoted = panel.inputs.market_caps.reindex(columns=empty.columns)
    caps, rates = (over_holidays(values, panel.frequency) for values in (panel.caps, panel.caps / given))
    sheets = panel.inputs.balance_sheet
    owned = {} if sheets is None else dict(iter(_usable(sheets, study.srisk.separate_accounts).groupby("institution")))
    parts = {}
    for name in empty:
        # A collapse changes the market cap but not the number of shares, and a rescue does the opposite. A change of
        # unit changes both.
        doubts = {"no cap": caps[name].isna()}
        doubts["cap unit"] = _changed_unit(caps[name]) & _changed_unit((caps[name] / panel.prices[name]).ffill())
        cap = caps[name].mask(doubts["cap unit"])
        sheet = _published(owned.get(name, _NO_SHEETS), quoted[name], empty.index, study.data.publication_lag_days)
        if sheets is not None:
            doubts |= _balance_sheet_faults(sheet, cap / rates[name])
        why = np.select(
            list(doubts.values()), [np.array(_REASONS_WITHHELD[key], dtype=object) for key in doubts], np.nan
        )
        sheet = sheet[pd.isna(why)].reindex(empty.index)
        total = sheet["total_assets"] - sheet["book_equity"]
        counted = total - (1 - study.srisk.separate_accounts) * sheet["separate"]
        parts[name] = (
            cap,
            total * rates[name],
            counted * rates[name],
            sheet["date"],
            pd.Series(why, empty.index, object),
        )
    return Accounts(*(pd.DataFrame(dict(zip(parts, own, strict=True))) for own in zip(*parts.values(), strict=True)))


_NO_SHEETS = pd.DataFrame(columns=["date", "total_assets", "book_equity", "separate"], dtype=float).astype(
    {"date": "datetime64[us]"}
)


def _usable(sheets: pd.DataFrame, counted: float) -> pd.DataFrame:
    place = words.find(words.ITEMS["separate_accounts"], list(sheets.columns)) if counted < 1 else None
    sheets = sheets.assign(separate=np.nan if place is None else sheets.iloc[:, place])
    # Vendors pad a failed firm's balance sheets with zeros.
    return sheets[(sheets["total_assets"] > 0) & sheets["book_equity"].notna()].sort_values("date", kind="stable")


def _changed_unit(values: pd.Series) -> pd.Series:
    return np.abs(np.log(values / values.expanding().median())) >= np.log(_UNIT_CHANGE)


def _published(sheets: pd.DataFrame, caps: pd.Series, periods: pd.Index, lag: int) -> pd.DataFrame:
    """In each period, the last of one institution's balance sheets that was known at its end.

    `caps` are as given, in the balance sheets' currency and from before the sample too.
    """
    dates, wait = pd.DatetimeIndex(sheets["date"]), pd.Timedelta(days=lag)
    sheets = sheets[_NO_SHEETS.columns].reset_index(drop=True)
    # Some firms report separate accounts only once a year.
    last, reported = sheets["separate"].ffill().fillna(0.0), sheets["date"].where(sheets["separate"].notna()).ffill()
    sheets["separate"] = last.mask(
        (last != 0) & ((sheets["date"] - reported).dt.days > REPORTING_FREQUENCIES["yearly"].longest)
    )
    sheets["changed_unit"] = _changed_unit(sheets["total_assets"]).astype(float)
    then, published = (caps.dropna().reindex(days, method="ffill", tolerance=_NEAR) for days in (dates, dates + wait))
    quoted = np.where(then.isna(), published, then)

    places = dates.searchsorted(periods - wait, side="right") - 1
    known = sheets.reindex(places).set_axis(periods)
    age, due = (
        (periods - known["date"]).dt.days.to_numpy() - lag,
        np.full(len(periods), REPORTING_FREQUENCIES["quarterly"].longest),
    )
    assets, equity = floats(sheets["total_assets"]), floats(sheets["book_equity"])
    ratios = np.full(len(periods), np.nan)
    for place in np.unique(places[places >= 0]):
        rows, past = places == place, slice(place + 1)
        ratios[rows] = _market_to_book(quoted[past], assets[past], equity[past])
        if (age[rows] > due[rows]).any():
            due[rows] = max(
                (reporting_frequency(dates[past]) if place else REPORTING_FREQUENCIES["yearly"]).longest, due[rows][0]
            )
    return known.assign(overdue=age > due, market_to_book=ratios)


def _market_to_book(caps: Array, assets: Array, equity: Array) -> float:
    """The median market-to-book ratio over the balance sheets that are in the same unit as the last one."""
    usable = ~np.isnan(caps) & (np.abs(np.log(assets / assets[-1])) < np.log(_UNIT_CHANGE))
    if (positive := usable & (equity > 0)).any():
        return float(np.median(caps[positive] / equity[positive]))
    return float(np.median(caps[usable] / (_USUAL_EQUITY * assets[usable]))) if usable.any() else np.nan


def _balance_sheet_faults(sheet: pd.DataFrame, caps: pd.Series) -> dict[str, pd.Series]:
    """`caps` are in the balance sheets' currency. They are used if no market cap matches a balance sheet's date."""
    assets, equity = sheet["total_assets"], sheet["book_equity"]
    ratio = sheet["market_to_book"].fillna(caps / equity.where(equity > 0, _USUAL_EQUITY * assets))
    return {
        "no sheet": assets.isna(),
        "overdue": sheet["overdue"],
        "equity": equity > assets,
        "sheet unit": sheet["changed_unit"] == 1,
        "ratio": ~ratio.between(*PLAUSIBLE_RATIO, inclusive="neither"),
        "separate": ~sheet["separate"].between(0, assets - equity),
    }
