"""The rules on market caps. A market cap divided by the price is the number of shares, which seldom changes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .. import calendar
from . import rules
from .evidence import at, each, log_moves, stretches
from .review import Review
from .rule import Check

#: A price or an exchange rate is matched to a market cap's date if it is at most this much older.
_NEAR = pd.Timedelta(days=4)


def usable_caps(caps: pd.DataFrame, review: Review) -> pd.DataFrame:
    """The positive market caps, masked from each change of unit until that change is reversed."""
    zeros = stretches(caps, (caps <= 0).to_numpy())
    zeros = zeros.assign(value=caps.to_numpy()[zeros["row"], zeros["column"]])
    caps = caps.where(caps > 0)
    moves = log_moves(caps).to_numpy()
    columns, rows = np.nonzero(np.abs(moves.T) > 2)
    move = moves[rows, columns]
    large = at(caps, rows, columns, value=np.exp(move), move=move, size=np.abs(move))
    jumps, _ = review.check("market_caps", Check(rules.CAP_UNIT_ERROR, large), Check(rules.NOT_POSITIVE, zeros))
    return _until_undone(caps, jumps, 2)


def in_one_unit(caps: pd.DataFrame, prices: pd.DataFrame, review: Review) -> pd.DataFrame:
    """Mask the market caps from a row in which most of them jump while their prices do not, until they jump back.

    If only a few market caps jump, they may be share issues, and they are kept. Many banks can raise capital between
    rows that are a month or more apart, so only larger jumps count there.
    """
    shares = caps / _on(caps.index, prices).reindex(columns=caps.columns)
    moves, cap_moves = log_moves(shares).to_numpy(), log_moves(caps.where(shares.notna())).to_numpy()
    # A split, or a price in another unit, moves the shares but not the cap.
    sizes = np.where(moves * cap_moves > 0, np.minimum(np.abs(moves), np.abs(cap_moves)), 0)
    rows, columns = np.nonzero(sizes > rules.CAP_JUMP_FROM)
    move, count = moves[rows, columns], np.bincount(rows, minlength=len(caps))[rows]
    jumps = at(caps, rows, columns, value=np.exp(move), move=move, size=np.abs(move), count=count)
    present, coarse = np.isfinite(moves).sum(axis=1)[rows], calendar.median_step(caps.index) > 7
    n_large = (sizes > rules.COARSE_CAP_JUMP_FROM).sum(axis=1)[rows] if coarse else count
    most, several = (n_large > 1) & (n_large > present / 2), (count > 1) & (count >= present / 4)
    changes, _ = review.check(
        "market_caps",
        Check(rules.CAPS_CHANGE_UNIT, jumps[most]),
        Check(rules.CAP_JUMP, jumps[~most & (several | (jumps["size"] > rules.LONE_CAP_JUMP_FROM))]),
    )
    return _until_undone(caps, changes, rules.CAP_JUMP_FROM)


def check_cap_currency(
    caps: pd.DataFrame, prices: pd.DataFrame, rates: pd.DataFrame, own: pd.Series, stated: pd.Series, review: Review
) -> None:
    """Stop the run before market caps are converted from a currency that they are not in.

    `own` and `stated` are the currencies of each column's prices and market caps. If the market caps are in another
    currency, the implied number of shares follows the exchange rate. The test uses monthly changes, because exchange
    rates and prices are quoted at different hours.
    """

    def monthly_moves(table: pd.DataFrame) -> pd.DataFrame:
        return log_moves(table.groupby(calendar.period_labels(table.index, "monthly")).last())

    shares, rates = caps / _on(caps.index, prices).reindex(columns=caps.columns), _on(caps.index, rates)
    rows = []
    for name in shares.columns[shares.notna().any()]:
        moves = monthly_moves(rates.mul(shares[name] / rates[own[name]], axis=0)).dropna()
        if len(moves) >= rules.MIN_MONTHS_FOR_CURRENCY:
            unsteady = moves.abs().median() + 1e-6
            rows.append((name, unsteady.idxmin(), stated[name], unsteady.min() / unsteady[stated[name]]))
    found = pd.DataFrame(rows, columns=["institution", "likely", "stated", "value"])
    evidence = each(found["institution"], **{name: found[name].to_numpy() for name in found.columns[1:]})
    review.check("market_caps", Check(rules.CAP_IN_OTHER_CURRENCY, evidence))


def _on(dates: pd.DatetimeIndex, table: pd.DataFrame) -> pd.DataFrame:
    return table.reindex(dates, method="ffill", tolerance=_NEAR)


def _until_undone(caps: pd.DataFrame, jumps: pd.DataFrame, least: float) -> pd.DataFrame:
    """Mask each market cap for as long as its cumulative log `jumps` exceed `least` in size."""
    if jumps.empty:
        return caps
    offset = np.zeros(caps.shape)
    offset[jumps["row"], jumps["column"]] = jumps["move"]
    return caps.mask(np.abs(offset.cumsum(axis=0)) > least)
