"""Each institution's market cap and liabilities at the forecast's origin, in one currency and unit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...config.study import Study
from ...data.alignment import RHYTHMS, rhythm_of
from ...data.findings import Finding
from ...data.membership import period_caps
from ...data.panel import Panel
from ...data.quality.review import Review
from ...data.quality.rule import judge_plainly
from ...errors import DataError, listed

#: In daily data, the last value may be this many periods old: exchanges keep different holidays.
HOLIDAYS = 5
#: A median market-to-book ratio outside this range points to different units.
_PLAUSIBLE_RATIO = (0.02, 50.0)
#: A last value this many times above or below its median points to a change of unit.
_UNIT_CHANGE = 100.0
_MOST_NAMED = 8


def latest(values: pd.DataFrame, frequency: str) -> pd.Series:
    """Each column's value in the last period."""
    return values.tail(1 + HOLIDAYS * (frequency == "daily")).ffill().iloc[-1]


def accounts(panel: Panel, study: Study, names: list[str]) -> tuple[pd.DataFrame, list[Finding]]:
    """market_cap, liabilities and liabilities_date by institution, and findings on what is withheld."""
    table = pd.DataFrame({"market_cap": np.nan, "liabilities": np.nan, "liabilities_date": pd.NaT}, names)
    if panel.caps is None:
        return table, []
    caps, origin, lag = (
        latest(panel.caps, panel.frequency),
        panel.returns.index[-1],
        study.data.publication_lag_days,
    )
    # Balance sheets are in the currency of the caps as given, and the panel's caps in the base currency.
    local = period_caps(panel.inputs, panel.caps.columns, panel.caps.index, None, Review(study, judge_plainly))
    assert local is not None
    rates = latest(panel.caps / local, panel.frequency)
    sheets = panel.inputs.balance_sheet
    if sheets is not None:
        # Vendors pad a dead firm's balance sheets with zeros.
        known = (sheets["date"] + pd.Timedelta(days=lag) <= origin) & (sheets["total_assets"] > 0)
        sheets = sheets[known & sheets["book_equity"].notna()].sort_values("date", kind="stable")
    owned = {} if sheets is None else dict(iter(sheets.groupby("institution")))
    withheld: dict[str, list[str]] = {}
    for name in names:
        try:
            _check_cap(caps[name], panel.caps[name], panel.prices[name])
            table.loc[name, "market_cap"] = caps[name]
            if sheets is not None:
                sheet = _last_sheet(owned.get(name), panel.inputs.market_caps[name], origin, lag)  # type: ignore[index]
                table.loc[name, "liabilities"] = (sheet["total_assets"] - sheet["book_equity"]) * rates[name]
                table.loc[name, "liabilities_date"] = sheet["date"]
        except DataError as error:
            withheld.setdefault(str(error), []).append(name)
    return table, [_finding(why, who) for why, who in withheld.items()]


def _changed_unit(values: pd.Series) -> bool:
    values = values.dropna()
    return len(values) > 0 and not 1 / _UNIT_CHANGE < values.iloc[-1] / values.median() < _UNIT_CHANGE


def _check_cap(cap: float, caps: pd.Series, prices: pd.Series) -> None:
    if np.isnan(cap):
        raise DataError("there is no market cap in the last period. Bring data.market_caps up to date")
    # A collapse moves the cap but not the number of shares, and a rescue the reverse. A new unit moves both.
    if _changed_unit(caps) and _changed_unit(caps / prices):
        raise DataError(
            f"the last market cap, and the shares that it implies, are over {_UNIT_CHANGE:g} times above or "
            "below the usual. Check that the caps keep one unit"
        )


def _last_sheet(sheets: pd.DataFrame | None, caps: pd.Series, origin: pd.Timestamp, lag: int) -> pd.Series:
    """The last of an institution's published balance sheets. `caps` are in their currency."""
    if sheets is None:
        raise DataError("no balance sheet had been published. See data.publication_lag_days")
    last, dates = sheets.iloc[-1], pd.DatetimeIndex(sheets["date"])
    rhythm = rhythm_of(dates) if len(dates) > 1 else RHYTHMS["yearly"]
    if (origin - last["date"]).days - lag > max(rhythm.longest, RHYTHMS["quarterly"].longest):
        raise DataError("the next balance sheet is overdue. Bring data.balance_sheet up to date")
    if last["book_equity"] > last["total_assets"]:
        raise DataError("the last book equity exceeds total assets. Correct data.balance_sheet")
    if _changed_unit(sheets["total_assets"]):
        raise DataError(
            f"the last total assets are over {_UNIT_CHANGE:g} times above or below the usual. Check that the "
            "balance sheets keep one unit"
        )
    # Where equity was never positive, a usual share of the assets stands in for it.
    positive = sheets["book_equity"].where(sheets["book_equity"] > 0)
    equity = positive if positive.notna().any() else 0.05 * sheets["total_assets"]
    quoted = caps.dropna().loc[:origin]
    then = quoted.reindex(dates, method="nearest", tolerance=pd.Timedelta(days=100)).to_numpy()
    ratios = (then / equity).dropna()
    ratio, (low, high) = (
        ratios.median() if len(ratios) else quoted.iloc[-1] / equity.dropna().iloc[-1],
        _PLAUSIBLE_RATIO,
    )
    if not low < ratio < high:
        raise DataError(
            f"the median market-to-book ratio is outside {low:g} to {high:g}. Give caps and balance "
            "sheets in one unit and currency"
        )
    return last


def _finding(why: str, names: list[str]) -> Finding:
    return Finding(
        table="comparison",
        institution=names[0] if len(names) == 1 else None,
        rule="srisk_withheld",
        severity="warning",
        action="no SRISK",
        value=len(names),
        message=f"for {listed(names, _MOST_NAMED)}, {why}.",
    )
