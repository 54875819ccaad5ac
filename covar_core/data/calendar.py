"""Periods: their labels, and sampling a table on them."""

from __future__ import annotations

import datetime as dt
import typing

import numpy as np
import pandas as pd

from ..config.data import Weekday
from .trading_days import next_trading_day

#: The most calendar days from one observation to the next that is usual at each frequency.
USUAL_STEP = {"daily": 4, "weekly": 10, "monthly": 45, "quarterly": 135, "yearly": 400}
#: Periods in a year, and in a quarter.
PER_YEAR = {"daily": 252, "weekly": 52, "monthly": 12}
PER_QUARTER = {"daily": 65, "weekly": 13, "monthly": 3}
HOLIDAYS = 5

_WEEKDAYS = typing.get_args(Weekday)
_ONE_STEP = {"weekly": (5, 10), "monthly": (25, 35)}
_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}


def over_holidays(values: pd.DataFrame, frequency: str) -> pd.DataFrame:
    """Carry daily values forward for up to `HOLIDAYS` periods, because exchanges have different holidays."""
    return values.ffill(limit=HOLIDAYS) if frequency == "daily" else values


def infer_frequency(dates: pd.DatetimeIndex) -> str:
    """daily, weekly, monthly, quarterly or yearly, by the median step between sorted `dates`."""
    return _frequency_of(median_step(dates))


def frequencies_so_far(dates: pd.DatetimeIndex) -> pd.Series:
    """At each date, `infer_frequency` of the dates up to it. The first date takes the result of the second."""
    steps = dates.to_series().diff().dt.days.expanding().median().bfill().fillna(1.0)
    return steps.map(_frequency_of)


def _frequency_of(step: float) -> str:
    return next((name for name, days in USUAL_STEP.items() if step <= days), "yearly")


def day_steps(dates: pd.DatetimeIndex) -> np.ndarray:
    """The number of days from each date to the next."""
    return np.diff(_days(dates))


def median_step(dates: pd.DatetimeIndex) -> float:
    """The median number of days between consecutive dates."""
    return float(np.median(day_steps(dates))) if len(dates) > 1 else 1.0


def is_coarser(frequency: str, than: str) -> bool:
    return USUAL_STEP[frequency] > USUAL_STEP[than]


def weekday_of(date: pd.Timestamp) -> str:
    """The date's weekday, spelt as in `data.week_end`."""
    return _WEEKDAYS[date.day_of_week]


def period_labels(dates: pd.DatetimeIndex, frequency: str, week_end: str = "friday") -> pd.DatetimeIndex:
    """The last calendar day of each date's period."""
    days = _days(dates)
    if frequency == "weekly":
        days = days + (_WEEKDAYS.index(week_end) - dates.day_of_week.to_numpy()) % 7
    elif frequency != "daily":
        size = _MONTHS[frequency]
        following = (dates.to_numpy().astype("datetime64[M]").astype(np.int64) // size + 1) * size
        days = following.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) - 1
    return _dates(days)


def row_labels(dates: pd.DatetimeIndex, frequency: str, week_end: str = "friday") -> pd.DatetimeIndex:
    """As `period_labels`, but data that is already weekly or monthly keeps a period for every row.

    A holiday can push a row over a period's edge. So a row that follows its predecessor by about one
    period belongs to the next period, on whichever side of the edge it falls.
    """
    labels = period_labels(dates, frequency, week_end)
    if frequency not in _ONE_STEP or infer_frequency(dates) != frequency:
        return labels
    if frequency == "weekly":  # Saturday's trading closes the week that Friday dates.
        labels = period_labels(dates - pd.to_timedelta(1 * (dates.day_of_week == 5), "D"), frequency, week_end)
    periods = period_range(labels[0], labels[-1] + pd.Timedelta(days=1), frequency, week_end)
    plain = periods.get_indexer(labels)
    places, (shortest, longest) = plain.copy(), _ONE_STEP[frequency]
    for row, step in enumerate(day_steps(dates), 1):
        if shortest <= step <= longest and abs(places[row - 1] + 1 - plain[row]) == 1:
            near_edge = min(abs((dates[row] - periods[p]).days) for p in (plain[row], max(plain[row] - 1, 0)))
            places[row] = places[row - 1] + 1 if near_edge <= 3 else plain[row]
    return periods[np.maximum.accumulate(places)]


def period_range(first: pd.Timestamp, last: pd.Timestamp, frequency: str, week_end: str = "friday") -> pd.DatetimeIndex:
    """The label of every period from `first`'s to `last`'s."""
    return period_labels(pd.date_range(first, last), frequency, week_end).unique()


def next_label(labels: pd.DatetimeIndex, frequency: str, week_end: str = "friday") -> pd.Timestamp:
    """The label of the period after the last of `labels`."""
    if frequency == "daily":
        return next_trading_day(labels)
    return period_labels(labels[-1:] + pd.Timedelta(days=1), frequency, week_end)[0]


def last_trading_day(label: pd.Timestamp) -> dt.date:
    """The last weekday of the period that ends on `label`."""
    return pd.offsets.BDay().rollback(label).date()


def today() -> dt.date:
    return dt.datetime.now(dt.UTC).date()


def sample(table: pd.DataFrame, frequency: str, week_end: str = "friday") -> pd.DataFrame:
    """Sample a wide table like a price: each column's last value in each period.

    The index is every period from the table's first to its last, so that a shift is a lag by the
    calendar. Daily periods are the table's own dates. Nothing is filled, and zero and negative values
    count, since a rate may have them. The last period may be incomplete.
    """
    table = table.dropna(how="all")
    if frequency == "daily" or table.empty:
        return table
    labels = row_labels(table.index, frequency, week_end)
    return table.groupby(labels).last().reindex(period_range(labels[0], labels[-1], frequency, week_end))


def _days(dates: pd.DatetimeIndex) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[D]").astype(np.int64)


def _dates(days: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype("datetime64[D]").astype("datetime64[us]"), name="date")
