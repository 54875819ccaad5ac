"""Realised variances: what the price file's own rows, usually days, show of each period.

A move runs from one price to the next that there is, so a period's moves cover exactly the time of its return, whatever
holidays fall in it. Their squares then add up to an unbiased measure of that return's variance, with no correction for
the number of days. A period's value uses nothing after its end.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..config.data import SystemSettings
from ..margins.history import History
from ..numerics.kernel import Array
from .system import leave_one_out, system_return

#: A period without a return takes the exponentially weighted mean of those before it, over about this many.
RECENT = 13


@dataclass(frozen=True)
class Days:
    moves: pd.DataFrame
    """Log moves in local currency, by the position of their period; NaN throughout a period without a return."""
    dates: pd.Index
    """Of the moves."""
    periods: int

    @classmethod
    def of(
        cls, moves: pd.DataFrame, labels: pd.Index, masked: np.ndarray, returns: pd.DataFrame, spans: np.ndarray
    ) -> Days:
        """`labels` are the periods of the `moves`. `returns` are the sample's, and `spans` how long each is.

        The `masked` days of a period count as one move: what is left of its return without the others. The moves of a
        return across a gap are scaled to the variance of one period.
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
        """(periods, series, 2): the sum of squared moves, and that of the falls alone."""
        sums = []
        for moves in (self.moves, self.moves.clip(upper=0)):
            seen = (moves**2).groupby(level=0).sum(min_count=1).reindex(range(self.periods))
            sums.append(seen.fillna(seen.ewm(span=RECENT, ignore_na=True).mean()).fillna(0.0))
        return np.stack(sums, axis=-1)

    def select(self, columns: list[str] | pd.Index) -> Days:
        return replace(self, moves=self.moves[columns])

    def portfolio(self, weights: pd.DataFrame, average: str) -> Days:
        """Of the series that `weights` has: bought at each period's start, and held to its end."""
        return self._along(system_return(*self._held(weights), average=average))

    def portfolios_without_each(self, weights: pd.DataFrame, average: str) -> Days:
        return self._along(leave_one_out(*self._held(weights), average))

    def _held(self, weights: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
        mass = weights.reindex(columns=self.moves.columns).to_numpy()
        return self.moves.groupby(level=0).cumsum(), mass[self.moves.index]

    def _along(self, since_start: Array) -> Days:
        path = pd.DataFrame(since_start, self.moves.index)
        return replace(self, moves=path - path.groupby(level=0).shift(fill_value=0.0))


def portfolio_history(returns: pd.DataFrame, days: Days | None, weights: pd.DataFrame, average: str) -> History:
    """What the margin reads of the portfolio of those institutions that `weights` has a column for."""
    measures = None if days is None else days.portfolio(weights, average).measures()[:, 0]
    return History.of(system_return(returns, weights.reindex(columns=returns.columns), average=average), measures)


@dataclass(frozen=True)
class Realised:
    """Each array holds `Days.measures`."""

    days: Days
    """The institutions'."""
    own: Array
    systems: Array
    """Of each institution's system."""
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
