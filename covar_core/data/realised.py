"""Realised variances, computed from the price file's own rows (usually days) within each period.

A move runs from one available price to the next, so a period's moves cover exactly the time of its return, whatever
holidays fall in it. The sum of their squares is therefore an unbiased measure of that return's variance, with no
correction for the number of days. A period's value uses no data after the end of the period.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..config.data import SystemSettings
from ..margins.history import ReturnHistory
from ..numerics.kernel import Array
from .system import leave_one_out, system_return

#: A period without a return takes the exponentially weighted mean of the earlier periods, with this span.
RECENT = 13


@dataclass(frozen=True)
class Days:
    moves: pd.DataFrame
    """Log moves in local currency, by the position of their period; NaN throughout a period without a return."""
    dates: pd.Index
    """The date of each move."""
    periods: int

    @classmethod
    def of(
        cls, moves: pd.DataFrame, labels: pd.Index, masked: np.ndarray, returns: pd.DataFrame, spans: np.ndarray
    ) -> Days:
        """Build from `moves`, whose periods are `labels`. `spans` gives the length of each of the sample's `returns`.

        The `masked` days of a period count as one move, which is the period's return minus the other days' moves. The
        moves of a return across a gap are scaled to the variance of one period.
        """
        period = returns.index.get_indexer(labels)
        inside, period = period >= 0, period[period >= 0]
        marked = pd.DataFrame(masked[inside], period, returns.columns)
        kept = moves[inside].set_axis(period).mask(marked).fillna(0.0)
        if marked.any(axis=None):
            rest = returns.to_numpy()[period] - kept.groupby(level=0).transform("sum")
            kept = kept.mask(marked & (marked.groupby(level=0).cumsum() == 1), rest)
        return cls(kept / np.sqrt(np.where(returns.isna(), np.nan, spans))[period], moves.index[inside], len(returns))

    @classmethod
    def from_table(cls, table: pd.DataFrame, calendar: pd.DatetimeIndex) -> Days:
        moves = table.pivot(index=["date", "day"], columns="institution", values="move")
        period = calendar.get_indexer(moves.index.get_level_values("date"))
        return cls(moves.set_axis(period), moves.index.get_level_values("day"), len(calendar))

    def table(self, calendar: pd.Index) -> pd.DataFrame:
        rows, columns = np.nonzero(self.moves.notna().to_numpy())
        keys = {"date": calendar[self.moves.index[rows]], "day": self.dates[rows]}
        return pd.DataFrame(
            keys | {"institution": self.moves.columns[columns], "move": self.moves.to_numpy()[rows, columns]}
        )

    def measures(self) -> Array:
        """(periods, series, 2): the realised variance, and the realised semivariance of the negative moves."""
        sums = []
        for moves in (self.moves, self.moves.clip(upper=0)):
            seen = (moves**2).groupby(level=0).sum(min_count=1).reindex(range(self.periods))
            sums.append(seen.fillna(seen.ewm(span=RECENT, ignore_na=True).mean()).fillna(0.0))
        return np.stack(sums, axis=-1)

    def select(self, columns: list[str] | pd.Index) -> Days:
        return replace(self, moves=self.moves[columns])

    def portfolio(self, weights: pd.DataFrame, average: str) -> Days:
        """The moves of a portfolio of the series in `weights`, bought at each period's start and held to its end."""
        return self._along(system_return(*self._held(weights), average=average))

    def portfolios_without_each(self, weights: pd.DataFrame, average: str) -> Days:
        return self._along(leave_one_out(*self._held(weights), average))

    def _held(self, weights: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
        mass = weights.reindex(columns=self.moves.columns).to_numpy()
        return self.moves.groupby(level=0).cumsum(), mass[self.moves.index]

    def _along(self, since_start: Array) -> Days:
        path = pd.DataFrame(since_start, self.moves.index)
        return replace(self, moves=path - path.groupby(level=0).shift(fill_value=0.0))


def portfolio_history(returns: pd.DataFrame, days: Days | None, weights: pd.DataFrame, average: str) -> ReturnHistory:
    """The data to which a margin is fitted, for the portfolio of the institutions in `weights`."""
    measures = None if days is None else days.portfolio(weights, average).measures()[:, 0]
    return ReturnHistory.of(system_return(returns, weights.reindex(columns=returns.columns), average=average), measures)


@dataclass(frozen=True)
class Realised:
    """The realised measures of institutions and systems. Each array is laid out like `Days.measures`."""

    days: Days
    """The daily moves of the institutions."""
    own: Array
    systems: Array
    """The measures of each institution's system."""
    whole: Array
    """(periods, 2): of the portfolio of all members, or of the named system."""

    @classmethod
    def of(cls, days: Days, weights: pd.DataFrame, settings: SystemSettings) -> Realised:
        members, named = days.select(weights.columns), settings.column
        whole = (members.portfolio(weights, settings.average) if named is None else days.select([named])).measures()
        own = members.measures()
        if settings.is_shared:
            return cls(members, own, np.broadcast_to(whole, own.shape), whole[:, 0])
        return cls(members, own, members.portfolios_without_each(weights, settings.average).measures(), whole[:, 0])
