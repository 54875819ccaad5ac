"""Returns across periods without a price: a holiday, a closed market, a suspension.

The move across such a gap is the return of the period in which trading resumes, so there is no look-ahead.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .quality import rules
from .quality.evidence import at, each, log_moves, stretches
from .quality.review import Review
from .quality.rule import Check

#: In daily data, a gap gets a finding of its own if it lasts this many days or the log move is this large.
_LONG_GAP, _LARGE_MOVE = 4, 0.1
#: Days on which nothing trades do not count as periods, unless the closure lasts longer than this many days.
_LONGEST_HOLIDAY = 14


@dataclass(frozen=True)
class Spans:
    """Where each of a table's returns starts."""

    starts: np.ndarray
    """(T, N): the row of the previous price; -1 if there is none."""
    clock: np.ndarray
    """(T,): how many periods have passed at each row."""

    @classmethod
    def between(cls, present: np.ndarray, index: pd.DatetimeIndex, frequency: str) -> Spans:
        rows = np.arange(len(index), dtype=np.int32)
        starts = np.full(present.shape, -1, dtype=np.int32)
        starts[1:] = np.maximum.accumulate(np.where(present, rows[:, None], -1), axis=0)[:-1]
        clock = rows.copy()
        if frequency == "daily":
            days = index.to_numpy().astype("datetime64[D]")
            skipped = np.busday_count(days[:-1] + 1, days[1:]) * (np.diff(days).astype(int) > _LONGEST_HOLIDAY)
            clock[1:] += skipped.cumsum()
        return cls(starts, clock)

    @property
    def periods(self) -> np.ndarray:
        """(T, N): the length of each return."""
        return self.clock[:, None] - np.where(self.starts < 0, -1, self.clock[self.starts])

    def at_start(self, table: pd.DataFrame) -> pd.DataFrame:
        """For each return, the value of `table` in the period of the previous price."""
        values = np.take_along_axis(table.to_numpy(), self.starts, axis=0)
        return pd.DataFrame(np.where(self.starts < 0, np.nan, values), table.index, table.columns)


def convert(returns: pd.DataFrame, spans: Spans, rates: pd.DataFrame, max_gap: int) -> tuple[pd.DataFrame, Spans]:
    """The returns in the base currency. A period without a rate is a gap, so its return joins the next one."""
    values, starts = returns.to_numpy().copy(), spans.starts.copy()
    unconverted = rates.isna().to_numpy()
    joined = np.take_along_axis(unconverted, starts, axis=0) & (starts >= 0)
    for row in np.flatnonzero(joined.any(axis=1)):
        columns = np.flatnonzero(joined[row])
        earlier = starts[row, columns], columns
        values[row, columns] += values[earlier]
        starts[row, columns] = starts[earlier]
    spans = Spans(starts, spans.clock)
    change = np.log(rates / spans.at_start(rates))
    change.loc[:, (rates == 1).all()] = 0.0
    return (values + change).where(spans.periods <= max_gap + 1), spans


def check_gaps(prices: pd.DataFrame, spans: Spans, first: int, review: Review) -> None:
    """Report every gap within a series, and whether the move across it was kept."""
    data, periods = review.study.data, spans.periods
    gaps = stretches(prices, prices.isna().to_numpy())
    resumes = gaps["row"] + gaps["length"]
    gaps = gaps[(gaps["row"] > 0) & (resumes < len(prices)) & (resumes >= first)]
    cells = (gaps["row"] + gaps["length"]).to_numpy(), gaps["column"].to_numpy()
    move, span = log_moves(prices).to_numpy()[cells], periods[cells]
    weight = np.maximum(gaps["length"] / (_LONG_GAP - 0.5), np.abs(move) / _LARGE_MOVE)
    gaps = gaps.assign(
        value=np.expm1(move),
        until=prices.index.take(cells[0]),
        missing=np.maximum(span - 1, gaps["length"]),
        weight=weight if data.frequency == "daily" else 2.0,
    )
    lost = span > data.longest_gap + 1
    for part, single, several in (
        (gaps[lost], rules.LONG_GAP, rules.SHORT_GAPS_LOST),
        (gaps[~lost & (span > 1)], rules.GAP, rules.SHORT_GAPS),
        (gaps[span == 1], rules.MISSING_RETURNS, rules.FEW_MISSING_RETURNS),
    ):
        [listed] = review.check("prices", Check(single, part))
        short = part.drop(listed.index).groupby("institution").size()
        review.check("prices", Check(several, each(short.index, value=short.to_numpy())))
    skipped = np.diff(spans.clock) - 1
    rows = np.flatnonzero(skipped > 0)
    holes = at(prices, rows, 0 * rows, value=skipped[rows], until=prices.index.take(rows + 1)).assign(institution=None)
    review.check("prices", Check(rules.CALENDAR_GAP, holes[holes["value"] > data.longest_gap]))
