"""Align a series with the study's dates, using only values that were known on each date."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .calendar import day_steps, period_labels, period_range


@dataclass(frozen=True)
class ReportingFrequency:
    """How often a series is reported."""

    name: str
    shortest: int
    longest: int
    """Two reports are consecutive if they are `shortest` to `longest` days apart."""
    step: pd.DateOffset


REPORTING_FREQUENCIES = {
    reporting.name: reporting
    for reporting in (
        ReportingFrequency("daily", 1, 6, pd.DateOffset(days=1)),
        ReportingFrequency("weekly", 4, 10, pd.DateOffset(days=7)),
        ReportingFrequency("fortnightly", 11, 19, pd.DateOffset(days=14)),
        ReportingFrequency("monthly", 20, 45, pd.DateOffset(months=1)),
        ReportingFrequency("quarterly", 60, 135, pd.DateOffset(months=3)),
        ReportingFrequency("half-yearly", 136, 270, pd.DateOffset(months=6)),
        ReportingFrequency("yearly", 271, 450, pd.DateOffset(months=12)),
    )
}
_MONTHS = {"monthly": 1, "quarterly": 3, "half-yearly": 6, "yearly": 12}


@dataclass(frozen=True)
class Aligned:
    values: np.ndarray
    held: str | None
    """The series' reporting frequency, if it is lower than the frequency asked for."""
    redated: bool
    """Whether its dates were read as the starts of periods."""
    undefined: int
    """The number of growth rates that are undefined because a value is not positive."""


def align(
    series: pd.Series,
    dates: pd.DatetimeIndex,
    frequency: str,
    *,
    minus: pd.Series | None = None,
    transform: str = "level",
    week_end: str = "friday",
    lag_days: int = 0,
    snapshots: bool = False,
) -> Aligned:
    """`transform(series - minus)` as known on each of `dates`, which end periods of `frequency`.

    A series of higher frequency is sampled like a price, so its changes span one period. For any other series,
    changes are taken between its own reports, and each value is used until the next report is due. If that report
    is missing, so is the value.

    Parameters
    ----------
    series, minus
        On sorted, distinct dates; NaN where there is no report.
    lag_days
        Days after its date on which a value becomes known.
    snapshots
        Whether a value refers to its exact date, as a balance sheet does. Otherwise a series dated on the first
        day of every month, quarter or year refers to that whole period, and is known at the end of the period.
    """
    target = REPORTING_FREQUENCIES[frequency]
    parts = [_Reports.of(part, target, week_end, snapshots) for part in (series, minus) if part is not None]
    lead = max(parts, key=lambda part: part.reporting.longest)
    level = lead.values if lead is parts[0] else parts[0].at(lead.dates)
    if minus is not None:
        level = level - parts[1].at(lead.dates)
    values, undefined = _transformed(level, lead.follows(), transform)
    known = _Reports(lead.dates, values, lead.reporting).at(dates - pd.Timedelta(days=lag_days))
    held = None if lead.reporting is target else lead.reporting.name
    return Aligned(known, held, any(part.redated for part in parts), undefined)


def reporting_frequency(dates: pd.DatetimeIndex) -> ReportingFrequency:
    """Infer the frequency from the lower quartile of the steps between dates.

    The median would make a quarterly series with many gaps half-yearly.
    """
    steps = np.sort(day_steps(dates))
    usual = steps[len(steps) // 4]
    return next(
        (reporting for reporting in reversed(REPORTING_FREQUENCIES.values()) if usual >= reporting.shortest),
        REPORTING_FREQUENCIES["daily"],
    )


@dataclass(frozen=True)
class _Reports:
    dates: pd.DatetimeIndex
    values: np.ndarray
    reporting: ReportingFrequency
    redated: bool = False

    @classmethod
    def of(cls, series: pd.Series, target: ReportingFrequency, week_end: str, snapshots: bool) -> _Reports:
        """The series' reports, at the frequency `target` or a lower one."""
        there = np.isfinite(values := series.to_numpy(dtype=float))
        dates, values = pd.DatetimeIndex(series.index[there]), values[there]
        if len(dates) < 2:
            return cls(dates, values, target)
        reporting = reporting_frequency(dates)
        if reporting.longest < target.longest:
            labels = period_labels(dates, target.name, week_end)
            last = ~labels.duplicated(keep="last")
            return cls(labels[last], values[last], target)
        months = _MONTHS.get(reporting.name)
        if months and not snapshots and ((dates.day == 1) & ((dates.month - 1) % months == 0)).all():
            return cls(dates + reporting.step - pd.Timedelta(days=1), values, reporting, redated=True)
        return cls(dates, values, reporting)

    def follows(self) -> np.ndarray:
        """Whether each report but the first comes one step after the one before."""
        steps = day_steps(self.dates)
        return (steps >= self.reporting.shortest) & (steps <= self.reporting.longest)

    def at(self, dates: pd.DatetimeIndex) -> np.ndarray:
        if self.dates.empty:
            return np.full(len(dates), np.nan)
        latest = self.dates.searchsorted(dates, side="right") - 1
        current = dates < (self.dates + self.reporting.step)[latest]
        if self.reporting.name != "daily":
            # Fiscal periods made of whole weeks sometimes end a few days late. That is not a missing report.
            current |= np.append(self.follows(), False)[latest]
        return np.where((latest >= 0) & current, self.values[latest], np.nan)


def _transformed(level: np.ndarray, follows: np.ndarray, transform: str) -> tuple[np.ndarray, int]:
    if transform == "level" or not len(level):
        return level, 0
    before = np.append(np.nan, np.where(follows, level[:-1], np.nan))
    if transform == "diff":
        return level - before, 0
    undefined = (before <= 0) | ((level <= 0) & (transform == "log_return") & ~np.isnan(before))
    ratio = level / np.where(undefined, np.nan, before)
    return 100 * (np.log(ratio) if transform == "log_return" else ratio - 1), int(undefined.sum())


def quarter_ends(first: pd.Timestamp, last: pd.Timestamp, earlier: int) -> pd.DatetimeIndex:
    """Every quarter's last day, from `earlier` quarters before `first`'s to `last`'s."""
    return period_range(first - pd.DateOffset(months=3 * earlier), last, "quarterly")
