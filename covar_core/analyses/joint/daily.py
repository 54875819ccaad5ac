"""Standardised returns of the price file's own rows (usually days), which keep the correlations up to date."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...indicators.volatility import recent_volatility
from ...numerics.kernel import Array, floats
from .members import Span

#: Scores are clipped at this many standard deviations.
MOST_SCORE = 4.0
_LEAST_DAYS = 20


@dataclass(frozen=True)
class DailyScores:
    values: Array
    """A row for each day and a column for each institution. NaN in the periods that are not usable for it."""
    periods: np.ndarray
    """Each row's period."""
    columns: np.ndarray
    """The columns in use. They are selected only when read, so that all refits share one array."""

    def of(self, span: Span, columns: np.ndarray) -> DailyScores:
        """The span's rows, with periods counted from its start."""
        rows = slice(*np.searchsorted(self.periods, [span.start, span.end]))
        return replace(self, values=self.values[rows], periods=self.periods[rows] - span.start, columns=columns)


def daily_scores(daily: pd.DataFrame, returns: pd.DataFrame) -> DailyScores:
    """Each day's return over its exponentially weighted volatility before that day, summed with the day before's.

    Markets that close at different times react to one piece of news on different days, which sums over two days allow
    for. On a holiday the price stands still. A period counts for an institution if it has the period's return, and a
    price on over half of its days.
    """
    daily = daily[returns.columns]
    volatility = recent_volatility(daily, _LEAST_DAYS).shift()
    scores = (daily / volatility.where(volatility > 0)).clip(-MOST_SCORE, MOST_SCORE)
    traded = scores.notna().groupby(level=0).mean().reindex(returns.index) > 0.5
    scores = scores.fillna(0.0)
    sums = (scores + scores.shift(fill_value=0.0)) / math.sqrt(2)
    periods = returns.index.get_indexer(daily.index)
    inside = periods >= 0
    usable = (traded & returns.notna()).to_numpy()[periods[inside]]
    values = floats(np.where(usable, sums.to_numpy()[inside], np.nan))
    return DailyScores(values, periods[inside], np.arange(values.shape[1]))
