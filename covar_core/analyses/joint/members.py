"""The joint model's refit dates, members and weights. All of them are known before the period that is forecast."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ...config.backtest import BacktestSettings
from ...data.calendar import PER_QUARTER
from ...data.panel import Panel
from ...data.quality.rules import MIN_RETURNS
from ...numerics.kernel import Array, floats
from ..walk_forward.refits import BLOCK


@dataclass(frozen=True)
class Span:
    """One refit reads the periods from `start` to before `origin`, and forecasts those from there to before `end`."""

    start: int
    origin: int
    end: int

    @property
    def fitted(self) -> int:
        return self.origin - self.start

    def can_fit(self, returns: Array) -> np.ndarray:
        """Whether a series, or each column, has enough returns before the origin."""
        present = ~np.isnan(returns[: self.origin])
        return (present.sum(axis=0) >= MIN_RETURNS) & (present[self.start :].sum(axis=0) >= MIN_RETURNS // 2)


def spans(periods: int, settings: BacktestSettings) -> Iterator[Span]:
    """The dates and windows of the backtest's cold refits, continued back to the first that has enough returns."""
    step, origins = settings.refit_every, [MIN_RETURNS]
    for origin in range(MIN_RETURNS + 1, periods + 1):
        if (since := origin - settings.window) % step == 0 and since // BLOCK != (since - step) // BLOCK:
            origins.append(origin)
    for origin, end in pairwise([*origins, periods + 1] if periods >= MIN_RETURNS else []):
        yield Span(max(settings.window_start(origin), 0), origin, end)


@dataclass(frozen=True)
class Members:
    """The arrays have a row for each period and the next, and a column for each name."""

    names: np.ndarray
    """Sorted, so that the order of the price file's columns changes nothing."""
    returns: Array
    active: np.ndarray
    caps: Array
    """Market caps at the start of the period; NaN where there is none."""
    carried: np.ndarray
    """True where the market cap is carried forward from an earlier period."""

    @classmethod
    def of(cls, panel: Panel) -> Members:
        names = sorted(panel.returns.columns)

        def before(frame: pd.DataFrame, first: float) -> np.ndarray:
            return np.insert(frame[names].to_numpy(), 0, first, axis=0)

        given = panel.prices * np.nan if panel.caps is None else panel.caps
        prices = panel.prices.ffill()
        # A missing cap is the last one, moved with the price, for about a quarter.
        caps = given.fillna((given / prices).ffill(limit=PER_QUARTER[panel.frequency]) * prices)
        returns = np.vstack([panel.returns[names].to_numpy(), np.full(len(names), np.nan)])
        active, carried = before(panel.next_members, False), before(given.isna() & caps.notna(), False)
        return cls(np.array(names, dtype=object), floats(returns), active, floats(before(caps, np.nan)), carried)

    def chosen(self, span: Span, most: int) -> np.ndarray:
        """The columns that a refit models: the largest institutions or, without market caps, the longest histories."""
        history = np.isfinite(self.returns[: span.origin]).sum(axis=0)
        lately = slice(span.origin - BLOCK, span.origin + 1)
        # An institution that lacks only this period's price is included, so that it is not absent until the next refit.
        columns = np.flatnonzero(span.can_fit(self.returns) & self.active[lately].any(axis=0))
        keys = -history, -np.nan_to_num(self.caps[span.origin]), ~self.active[span.origin]
        return np.sort(columns[np.lexsort([key[columns] for key in keys])][:most])


def sizes(caps: Array) -> Array:
    """Each member's weight before normalising: its market cap if more than half of them have one, otherwise 1."""
    return caps if uses_caps(caps) else np.ones(caps.size)


def uses_caps(caps: Array) -> bool:
    return bool(2 * np.count_nonzero(caps > 0) > caps.size)
