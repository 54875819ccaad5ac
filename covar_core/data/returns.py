"""Period returns from the price file, without the values that the quality rules mask.

Every mask looks backwards only, so new data never changes an old return.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .gaps import Spans, check_gaps
from .inputs import Inputs
from .quality import rules
from .quality.evidence import cover, log_moves, streaks, stretches, tally
from .quality.moves import flat_runs, pinned
from .quality.review import Review
from .quality.rule import Check
from .quality.screening import screen, usable_prices, usable_returns
from .realised import Days
from .selection import file_frequency, find_periods

_LAST_DAYS = 130


@dataclass(frozen=True)
class LocalReturns:
    """Prices and returns in local currency, for all periods up to the sample's end. A named system comes first."""

    levels: pd.DataFrame
    """The usable prices on the file's own rows; an index if it gives returns."""
    prices: pd.DataFrame
    returns: pd.DataFrame
    spans: Spans
    first: int
    """The position of the sample's first return."""
    last_row: pd.Timestamp
    """The date of the file's last usable row."""
    last_dates: pd.Series
    """By column: the date of its last value in the sample."""
    stale: pd.DataFrame
    pinned: pd.DataFrame
    copied: pd.DataFrame
    """Whether a price is stale, is pinned, or only repeats another column's."""
    finer_returns: pd.DataFrame | None
    """The log moves between the file's own rows, by their period; None if those rows are the periods."""
    days: Days | None
    """The moves for realised variances, in the sample's periods. None unless the margins use them."""
    last_days: pd.DataFrame | None
    """For a daily file, the usable prices of the last half year, including those after the last complete period."""
    counts: pd.Series
    """The number of usable values of each column in the whole file."""
    suspects: pd.DataFrame
    """The suspect moves in the returns of the last few periods: `institution`, `date` and `rule`."""


def build_local_returns(inputs: Inputs, review: Review, *, without_suspects: bool = False) -> LocalReturns:
    data, table = review.study.data, inputs.prices
    frequency = file_frequency(table, review.study)
    if data.values == "prices":
        levels, given = usable_prices(table, review), None
    else:
        given = usable_returns(table, frequency, inputs.has_percent_signs, review)
        levels = 100 * np.exp(given.cumsum().clip(-600, 600))
    counts = levels.count()
    present = levels.notna().to_numpy()
    used = present.any(axis=1)
    if review.study.system.column is not None and data.frequency == "daily":
        used = present[:, 0] & present[:, 1:].any(axis=1)
    periods = find_periods(levels.index[used], frequency, review)
    last_row = levels.index[used][-1]
    rows = np.flatnonzero(used)[: len(periods.labels)]
    if given is not None and (skipped := present & ~used[:, None]).any():
        # A return on a day that the other series lacks is carried into the next day that both have.
        total = given.fillna(0).groupby(used[::-1].cumsum()[::-1]).cumsum()
        given = given.mask(given.notna() & skipped.any(axis=0), total)
    # Daily periods end when the system or all the institutions end. Still record which series have later prices.
    latest = levels.loc[: data.end and pd.Timestamp(data.end)] if data.frequency == "daily" else levels.iloc[rows]
    last_days = None
    if frequency == "daily":
        last_days = levels.loc[: data.end and pd.Timestamp(data.end)].dropna(how="all").tail(_LAST_DAYS).copy()
    levels = levels.iloc[rows]
    moves = log_moves(levels) if given is None else given.iloc[rows]
    screened = screen(
        levels if given is None else moves, moves, periods.labels, inputs.market_caps, frequency == "daily", review
    )

    prices = _last(levels, periods.labels, periods.index)
    direct = given is not None and frequency == data.frequency and periods.labels.is_unique
    if given is not None and not direct:
        absent = moves.isna() & moves.ffill().notna() & moves.bfill().notna()
        review.check("prices", Check(rules.PARTIAL_PERIODS, tally(moves, absent.to_numpy())))
    steps = moves.set_axis(periods.labels).reindex(periods.index) if direct else log_moves(prices)
    stale = _stale(steps, review)
    prices = prices.mask(stale)
    # A return that the file gives needs no earlier price, but the move out of a stale spell spans all of it.
    spans = Spans.between(~stale if direct else prices.notna().to_numpy(), periods.index, data.frequency)
    jumps, masked = np.zeros(prices.shape), np.zeros(prices.shape, dtype=bool)
    cells = periods.index.get_indexer(screened.jumps["period"]), screened.jumps["column"].to_numpy()
    np.add.at(jumps, cells, screened.jumps["jump"].to_numpy())
    masked[cells] = True
    if masked.any():
        prices = prices / np.exp(jumps.cumsum(axis=0))
    copied = np.zeros(prices.shape, dtype=bool)
    copied_rows, copied_columns = np.nonzero(screened.copied)
    copied[periods.index.get_indexer(periods.labels)[copied_rows], copied_columns] = True
    check_gaps(prices, spans, periods.first, review)
    masked |= copied | stale | (spans.periods > data.longest_gap + 1)
    returns = steps.mask(masked)
    held = _pinned(returns, review)
    returns = returns.mask(held)
    suspects, cleared = _recent_suspects(screened.suspects, returns, frequency != data.frequency, data.frequency)
    returns, days = cleared if without_suspects else returns, None
    if frequency != data.frequency and review.study.margin.volatility != "gjr":
        doubted, sample = screened.false_moves.copy(), slice(periods.first, None)
        if without_suspects:
            doubted[moves.index.get_indexer(suspects["date"]), moves.columns.get_indexer(suspects["institution"])] = 1
        days = Days.of(moves, periods.labels, doubted, returns.iloc[sample], spans.periods[sample])
    return LocalReturns(
        levels=levels,
        prices=prices,
        returns=returns,
        spans=spans,
        first=periods.first,
        last_row=last_row,
        last_dates=latest.notna().iloc[::-1].idxmax(),
        stale=pd.DataFrame(stale, prices.index, prices.columns),
        pinned=pd.DataFrame(held, prices.index, prices.columns),
        copied=pd.DataFrame(copied, prices.index, prices.columns),
        finer_returns=None
        if frequency == data.frequency
        else moves.mask(screened.false_moves).set_axis(periods.labels),
        days=days,
        last_days=last_days,
        counts=counts,
        suspects=suspects,
    )


def _recent_suspects(
    suspects: pd.DataFrame, returns: pd.DataFrame, sampled: bool, frequency: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The suspect moves that affect one of the last returns, and the returns with only those moves removed."""
    suspects = suspects[suspects["period"].isin(returns.index[-rules.LAST_PERIODS[frequency] :])]
    values = returns.to_numpy().copy()
    cells = returns.index.get_indexer(suspects["period"]), suspects["column"].to_numpy(dtype=int)
    moves = suspects["move"].to_numpy(dtype=float) if sampled else np.full(len(suspects), np.nan)
    reaching = ~np.isnan(values[cells]) & (moves != 0)
    np.subtract.at(values, cells, moves)
    return suspects.loc[reaching, ["institution", "date", "rule"]], pd.DataFrame(values, returns.index, returns.columns)


def _last(levels: pd.DataFrame, labels: pd.DatetimeIndex, index: pd.DatetimeIndex) -> pd.DataFrame:
    return (levels.set_axis(labels) if labels.is_unique else levels.groupby(labels).last()).reindex(index)


def _stale(steps: pd.DataFrame, review: Review) -> np.ndarray:
    frequency, values = review.study.data.frequency, steps.to_numpy()
    [runs] = review.check("prices", Check(rules.STALE[frequency], flat_runs(steps)))
    return cover(steps.shape, runs) & (streaks(values == 0, np.abs(values) > 0) >= rules.STALE_FROM[frequency])


def _pinned(returns: pd.DataFrame, review: Review) -> np.ndarray:
    mask = pinned(returns, review.study.data.frequency)
    runs = stretches(returns, mask)
    [spells] = review.check("prices", Check(rules.PINNED, runs.assign(value=runs["length"])))
    return cover(mask.shape, spells)
