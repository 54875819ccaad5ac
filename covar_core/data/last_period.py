"""Checks on the end of the sample, from which the headline forecast is made."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import SettingsError
from . import calendar
from .inputs import Inputs
from .quality import rules
from .quality.evidence import each
from .quality.review import Review
from .quality.rule import Check
from .trading_days import is_holiday, trading_weekdays

_MONDAY_TO_FRIDAY = {0, 1, 2, 3, 4}
#: Rows dated this many days before the end of their period are dated by its start, as in Yahoo's files.
_AT_THE_START = {"weekly": 4, "monthly": 25}


def without_future_dates(inputs: Inputs, review: Review) -> Inputs:
    """Stop if prices are dated in the future, and exclude such rows from the other tables of observations."""
    # It may be tomorrow already in Asia.
    today, as_of = calendar.today(), review.study.as_of
    latest = pd.Timestamp(today + dt.timedelta(days=1))
    if as_of is not None and pd.Timestamp(as_of) > latest:
        raise SettingsError(
            f"as_of = {as_of} is in the future: today is {today}. Give a date up to today, or remove as_of."
        )
    for table in ("prices", "market_caps", "market", "fx", "balance_sheet"):
        if (frame := getattr(inputs, table)) is None:
            continue
        dates = pd.DatetimeIndex(frame["date"]) if table == "balance_sheet" else frame.index
        if (future := dates[(dates > latest) & frame.notna().any(axis=1).to_numpy()]).empty:
            continue
        evidence = each([None], date=future.min(), value=len(future), today=str(today))
        [flagged] = review.check(table, Check(rules.FUTURE_PRICE if table == "prices" else rules.FUTURE_DATE, evidence))
        if len(flagged):
            inputs = replace(inputs, **{table: frame[dates <= latest]})
    return inputs


def is_finished(dates: pd.DatetimeIndex, labels: pd.DatetimeIndex, sampled: bool, review: Review) -> bool:
    """Whether the last row closes its period. `sampled`: the rows are more frequent than the periods."""
    end, as_of, frequency = labels[-1], review.study.as_of, review.study.data.frequency
    alone = not sampled and labels[-2] != end
    if alone:
        early = (labels - dates).days
        usual = int(np.median(early[-13:-1])) if frequency == "weekly" else early[-13:-1].max()
        # The last row is expected on the same day of its period as the earlier rows.
        if usual < _AT_THE_START[frequency]:
            end -= pd.Timedelta(days=usual)
        # A row dated by its period's start holds the closing price once the period is over. A row with a later date
        # than usual is a live quote.
        elif early[-1] >= early[:-1].min() and calendar.last_trading_day(end) <= (as_of or calendar.today()):
            return True
        else:
            alone = False
    weekdays = trading_weekdays(dates) if sampled else _MONDAY_TO_FRIDAY
    days = pd.date_range(dates[-1] + pd.Timedelta(days=1), end)
    shows_holidays = calendar.median_step(dates) <= 7 and (sampled or alone)
    lacking = [day for day in days[days.day_of_week.isin(weekdays)] if not (shows_holidays and is_holiday(day, dates))]
    if not lacking:
        return True
    found = f"the data ends on {dates[-1]:%A %Y-%m-%d}, {len(lacking)} trading day(s) before the period's end."
    place = {"date": labels[-1], "value": len(lacking)}
    if (as_of is not None and pd.Timestamp(as_of) >= lacking[-1]) or (alone and len(lacking) == 1):
        message = f"{found} Update the file, unless those days were holidays."
        review.note("prices", "short_period", "warning", "counted as a whole period", message, **place)
        return True
    message = (
        f"{found} If no more prices will come for this period, set as_of = {lacking[-1]:%Y-%m-%d} once that day is "
        "past."
    )
    review.note("prices", "incomplete_period", "info", "left out", message, **place)
    return False


def check_last_prices(last_dates: pd.Series, review: Review) -> None:
    """Report each series whose last price is older than the newest price of any series."""
    newest = last_dates.max()
    days = (newest - last_dates).dt.days.to_numpy()
    evidence = each(last_dates.index, date=last_dates.to_numpy(), until=newest, value=days)
    review.check("prices", Check(rules.OLDER_PRICE, evidence))


def check_last_returns(
    prices: pd.DataFrame, local: pd.DataFrame, returns: pd.DataFrame, systems: pd.DataFrame, review: Review
) -> None:
    """Report each series whose last price gave no return, and is therefore not reflected in the forecast.

    `prices` and `local` are in local currency, and `returns` are converted. `systems` holds the returns of each
    institution's system.
    """
    names, last = prices.columns, len(prices) - 1 - prices.notna().to_numpy()[::-1].argmax(axis=0)
    lost, unconverted, alone = (
        table.reindex(index=prices.index, columns=names, fill_value=0.0).isna().to_numpy()[last, np.arange(len(names))]
        for table in (local, returns, systems)
    )
    evidence = each(
        names, date=prices.index.take(last), value=1, whose=np.where(lost, "the institution's", "the system's")
    )
    review.check(
        "prices",
        Check(rules.LAST_RATE_MISSING, evidence[unconverted & ~lost]),
        Check(rules.LAST_RETURN_MISSING, evidence[lost | (alone & ~unconverted)]),
    )
