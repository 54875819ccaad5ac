"""The dates of a user's Series."""

from __future__ import annotations

import pandas as pd
from numpy.typing import ArrayLike


def index_of(values: ArrayLike) -> pd.Index | None:
    """The index of a Series. None for the default index 0, 1, 2, ..., and for anything other than a Series."""
    if not isinstance(values, pd.Series) or values.index.equals(pd.RangeIndex(len(values))):
        return None
    return values.index.copy()


def dates_of(values: ArrayLike) -> pd.DatetimeIndex | None:
    """The dates of a Series whose index holds timestamps, periods or ISO text, and otherwise None."""
    if not isinstance(values, pd.Series) or pd.api.types.is_numeric_dtype(index := values.index):
        return None
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    dates = pd.to_datetime(index.to_flat_index(), format="ISO8601", errors="coerce", utc=True).tz_localize(None)
    return None if dates.hasnans else dates


def first_mismatch(u: ArrayLike, v: ArrayLike) -> tuple[str, str] | None:
    """The first labels at which two Series of equal length differ. Two forms of the same date count as equal."""
    first, second = index_of(u), index_of(v)
    if first is None or second is None or first.equals(second):
        return None
    dates_u, dates_v = dates_of(u), dates_of(v)
    pairs = zip(*((first, second) if dates_u is None or dates_v is None else (dates_u, dates_v)), strict=True)
    return next(((label(first[t]), label(second[t])) for t, (a, b) in enumerate(pairs) if str(a) != str(b)), None)


def label(value: object) -> str:
    """An entry of an index as text, without a time of midnight."""
    return str(value.date() if isinstance(value, pd.Timestamp) and value == value.normalize() else value)
