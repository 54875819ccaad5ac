"""Parse a column of dates. If one cell is ambiguous, the rest of the column decides how it is read."""

from __future__ import annotations

import datetime as dt
import zoneinfo
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .date_formats import CENTURY_PIVOT, ORDERS, ParsedDate, parse_date
from .limits import MAX_DATES
from .reading import Reading

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_DAY = 86_400


def as_text(column: pd.Series) -> pd.Series:
    """A typed column as the text that a file would hold."""
    if pd.api.types.is_float_dtype(column) and (column.dropna() % 1 == 0).all():
        column = column.map("{:.0f}".format, na_action="ignore")
    return column.astype("str").fillna("").str.strip()


def parse_dates(column: pd.Series, reading: Reading, *, regular: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Each row's date (NaT if it has none) and its time of day in seconds.

    `regular` says that the dates should be evenly spaced, which can help to decide the order of day and month.
    """
    codes, unique = pd.factorize(as_text(column))
    if len(unique) > 2 * MAX_DATES:
        raise reading.error(
            f"the table has over {MAX_DATES:,} dates, which is the limit. Keep at most one row per day."
        )
    cells = unique.tolist()
    parsed = [parse_date(cell) for cell in cells]
    _drop_stray_numbers(parsed)
    rows = column.index[np.unique(codes, return_index=True)[1]]
    order = _order(cells, parsed, rows, reading, regular)
    days = np.array([s and (s.dates.get("") or s.dates.get(order)) for s in parsed], dtype="datetime64[D]")
    seconds = np.array([s.seconds if s else 0 for s in parsed], dtype=np.int64)
    if any(s and s.short_year for s in parsed):
        years = f"{1900 + CENTURY_PIVOT} to {1999 + CENTURY_PIVOT}"
        reading.note(
            "short_year",
            "info",
            f"read as {years}",
            "years have two digits. If they are read wrongly, write them with four.",
        )
    if fiscal := next((cell for cell, s in zip(cells, parsed, strict=True) if s and s.fiscal), None):
        message = f"{fiscal!r} is a fiscal period. If a fiscal year does not end in December, export the end dates."
        reading.note("fiscal_period", "warning", "read as the calendar's", message)
    if seconds.any() or reading.options.timezone:
        offsets = np.array([s.offset if s and s.offset is not None else np.nan for s in parsed])
        days, seconds = _local(days, seconds, offsets, reading)
    return days[codes].astype("datetime64[us]"), seconds[codes]


def _drop_stray_numbers(parsed: list[ParsedDate | None]) -> None:
    """Among written dates, a bare number counts as a date (that lost its format) only if it falls near them."""
    written = [date for s in parsed if s and not s.bare_number for date in s.dates.values()]
    if len(written) > len(parsed) / 2:
        first, last = min(written) - dt.timedelta(35), max(written) + dt.timedelta(35)
        for place, s in enumerate(parsed):
            if s and s.bare_number and not first <= s.dates[""] <= last:
                parsed[place] = None


def _order(
    cells: list[str], parsed: Sequence[ParsedDate | None], rows: pd.Index, reading: Reading, regular: bool
) -> str:
    open_ = {place: s.dates for place, s in enumerate(parsed) if s and "" not in s.dates}
    if not open_:
        return ""
    setting, given = reading.setting("date_order"), reading.options.date_order
    misfit = {order: next((p for p in open_ if order not in open_[p]), None) for order in ORDERS}
    if given and (place := misfit[given]) is not None:
        raise reading.error(
            f"{cells[place]!r} is not a valid date with the {_ORDER_NAMES[given]}. Check {setting}.", rows[place]
        )
    possible = [given] if given else [order for order in ORDERS if misfit[order] is None]
    if not possible:
        one, other = misfit["mdy"] or 0, misfit["dmy"] or 0
        raise reading.error(
            f"{cells[one]!r} has the day first, but {cells[other]!r} in row {rows[other]} has the month first. Write "
            "all dates in one format, such as 2008-09-15.",
            rows[one],
        )
    _refuse_half_converted(parsed, list(open_.values()), reading)
    readings = {order: tuple(dates[order] for dates in open_.values()) for order in possible}
    if len(set(readings.values())) > 1:
        example = next(p for p, dates in open_.items() if len({dates[order] for order in possible}) > 1)
        chosen = _most_like_a_calendar(readings) if regular else None
        if chosen is None and "dmy" in possible and cells[example].count(".") == 2:
            chosen = "dmy"  # No country writes the month first with points.
        if chosen is None:
            choices = " or ".join(f'"{order}" ({open_[example][order]:%d %B %Y})' for order in possible)
            raise reading.error(
                f"{cells[example]!r} can be read in more than one way, and no other date settles the order. Set "
                f"{setting} to {choices}.",
                rows[example],
            )
        possible = [chosen]
        message = (
            "the order of day and month is ambiguous, so the most plausible order is used. If it is wrong, set "
            f"{setting}."
        )
        reading.note("date_order", "warning", f"read {_ORDER_NAMES[chosen]}", message)
    reading.understood["dates"] = _ORDER_NAMES[possible[0]]
    return possible[0]


def _refuse_half_converted(
    parsed: Sequence[ParsedDate | None], open_: list[dict[str, dt.date]], reading: Reading
) -> None:
    """Excel in the wrong locale converts the days up to 12, swapped, and leaves the others as text."""
    converted = [s.dates[""] for s in parsed if s and "" in s.dates]
    all_low = len(converted) >= 5 and all(date.day <= 12 for date in converted)
    if all_low and len(open_) >= 5 and not any({"dmy", "mdy"} <= dates.keys() for dates in open_):
        raise reading.error(
            "days up to the 12th are stored as dates and later days as text, so a spreadsheet has probably swapped "
            "day and month in the converted dates. Export the file again from its source."
        )


def _most_like_a_calendar(readings: dict[str, tuple[dt.date, ...]]) -> str | None:
    """The only order that leaves the rows sorted, or else the only one without huge gaps."""
    days = {order: np.array([date.toordinal() for date in dates]) for order, dates in readings.items()}
    if min(len(set(values)) for values in days.values()) < 8:
        return None
    ordered = [order for order, values in days.items() if len(set(np.sign(np.diff(values)))) == 1]
    if len(ordered) == 1:
        return ordered[0]
    steps = {order: np.diff(np.unique(days[order])) for order in ordered or days}
    (best, order), (second, _), *_ = sorted((step.max() / np.median(step), o) for o, step in steps.items())
    return order if best <= 7 and second > max(10, 4 * best) else None


def _local(
    days: np.ndarray, seconds: np.ndarray, offsets: np.ndarray, reading: Reading
) -> tuple[np.ndarray, np.ndarray]:
    """The trading dates of time stamps: as written, unless they are local midnights written in UTC."""
    setting = reading.setting("timezone")
    if name := reading.options.timezone:
        try:
            zone = zoneinfo.ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise reading.error(f"{setting}: {name!r} is not a time zone. Use a name such as Europe/Paris.") from None
        zoned = ~np.isnan(offsets)
        utc = days[zoned] + (seconds[zoned] - offsets[zoned]).astype("timedelta64[s]")
        local = pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None).to_numpy()
        days[zoned] = local.astype("datetime64[D]")
        seconds[zoned] = (local - days[zoned]).astype("timedelta64[s]").astype(np.int64)
        return days, seconds
    weekdays, moved = pd.DatetimeIndex(days).day_of_week.to_numpy(), np.zeros(len(days), dtype=bool)
    for time in range(10 * 3600, _DAY, 900):
        group = (seconds == time) & (np.isnan(offsets) | (offsets == 0))
        fridays, saturdays, sundays = (np.sum(weekdays[group] == day) for day in (4, 5, 6))
        late = time >= 22 * 3600 and (offsets[group] == 0).all()
        if (sundays > 2 * fridays and not saturdays) or (late and (saturdays or sundays or not fridays)):
            moved |= group
    if moved.any():
        example = (days[moved][0] + np.timedelta64(seconds[moved][0], "s")).astype(str)
        reading.note(
            "time_zone",
            "warning",
            "dated the next day",
            f"time stamps such as {example} look like local midnight written in UTC. If they are not, set {setting}.",
        )
    return days + moved.astype("timedelta64[D]"), np.where(moved, 0, seconds)
