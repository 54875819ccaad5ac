"""Infer a market's trading days from the dates in the price file."""

from __future__ import annotations

import numpy as np
import pandas as pd

_FRIDAY = 4
#: A date is a holiday if it had no price in the last three years in which it fell on a trading weekday. If the file
#: covers only two such years, two are enough.
_MIN_YEARS, _MAX_YEARS = 2, 3


def trading_weekdays(dates: pd.DatetimeIndex) -> set[int]:
    """The weekdays that were usual in the last half year, or that occurred in the last two weeks. Monday is 0."""
    age, weekdays = (dates[-1] - dates).days, dates.day_of_week
    counts = np.bincount(weekdays[age < 182], minlength=7)
    days = {*np.flatnonzero(counts >= counts.max() / 4).tolist(), *weekdays[age < 14]}
    # If the market trades on Fridays, weekend rows are padding or another market's, and a period is complete without
    # them.
    return days - {5, 6} if _FRIDAY in days else days


def next_trading_day(dates: pd.DatetimeIndex) -> pd.Timestamp:
    """The next date on a trading weekday. It may turn out to be a holiday."""
    following = pd.date_range(dates[-1] + pd.Timedelta(days=1), periods=7)
    return following[following.day_of_week.isin(trading_weekdays(dates))][0]


def is_holiday(day: pd.Timestamp, dates: pd.DatetimeIndex) -> bool:
    """Whether earlier years had no price on this date, or else at this distance from Easter."""
    years, usual = range(day.year - 1, max(dates[0].year, day.year - 12) - 1, -1), trading_weekdays(dates)
    for earlier in (
        [day - pd.DateOffset(years=day.year - year) for year in years],
        [_easter(year) + (day - _easter(day.year)) for year in years],
    ):
        comparable = [date for date in earlier if date >= dates[0] and date.day_of_week in usual][:_MAX_YEARS]
        if len(comparable) >= _MIN_YEARS and not dates.isin(comparable).any():
            return True
    return False


def _easter(year: int) -> pd.Timestamp:
    return pd.Timestamp(year, 1, 1) + pd.offsets.Easter()
