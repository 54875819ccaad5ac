"""The rules on the price file's own rows, before anything is sampled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import DataError
from . import rules
from .evidence import at, cover, each, stretches
from .moves import after_jumps, copies, flat_runs, large_moves, repeated_last_row, with_peers
from .review import Review
from .rule import Check, Rule

#: If the median absolute return lies between these bounds, the returns could be decimals or percentages.
_UNCLEAR_SIZE = {"daily": (0.06, 0.15), "weekly": (0.12, 0.3), "monthly": (0.25, 0.6)}
#: The missing-value codes, also with the opposite sign and divided by 100.
_RETURN_CODES = (*rules.MISSING_CODES, *(-code for code in rules.MISSING_CODES[3:]), -0.999, -0.9999)
#: A smaller move and its reversal add less to a realised variance than an ordinary bad week does.
_MIN_REVERSED_MOVE = 0.05


@dataclass(frozen=True)
class ScreeningResult:
    jumps: pd.DataFrame
    """Masked moves: `period`, `column`, and `jump`, the log factor that does not belong in the price."""
    copied: np.ndarray
    """True where a column only repeats another."""
    false_moves: np.ndarray
    """True for the moves that are not real returns: masked jumps, and errors that are reversed within their period."""
    suspects: pd.DataFrame
    """Suspect moves that are kept: `institution`, `date`, `rule`, `period`, `column` and the log `move`."""


def usable_prices(prices: pd.DataFrame, review: Review) -> pd.DataFrame:
    """Check that the values are prices and not returns, and keep the positive ones."""
    count = prices.count().to_numpy()
    median = prices.iloc[:: max(1, len(prices) // 500)].median().to_numpy()
    facts = each(prices.columns, count=count, value=(prices < 0).sum().to_numpy() / count.clip(1))
    near_one = prices.loc[:, np.abs(median - 1) < 0.1].clip(-1e6, 1e6)
    # For a random walk this is near 1, and for independent draws near 0.
    persistence = 1 - near_one.ffill().diff().var() / (2 * near_one.var())
    facts = facts.assign(
        distance_from_one=np.abs(median - 1), persistence=persistence.reindex(prices.columns).to_numpy()
    )
    runs = stretches(prices, (prices <= 0).to_numpy())
    runs = runs.assign(value=prices.to_numpy()[runs["row"], runs["column"]])
    [crossing] = review.check("prices", Check(rules.THROUGH_ZERO, _zero_crossings(prices)))
    review.check(
        "prices",
        Check(
            rules.RETURNS_AS_PRICES,
            facts[(prices > 0).any().to_numpy() & ~prices.columns.isin(crossing["institution"])],
        ),
        Check(rules.GROSS_RETURNS_AS_PRICES, facts),
        Check(rules.NOT_POSITIVE, runs),
    )
    return prices.where(prices > 0)


def _zero_crossings(prices: pd.DataFrame) -> pd.DataFrame:
    """Evidence on the series that have both signs. `value` counts their distinct negative prices."""
    rows = []
    for name in prices.columns[(prices < 0).any() & (prices > 0).any()]:
        series = prices[name].dropna().clip(-1e100, 1e100)
        steps, crosses = series.diff().abs(), np.sign(series).diff().abs() > 0
        # Returns have no persistence. A minus sign that marks a quote or a missing-value code crosses zero in one leap.
        persistence, largest = 1 - series.diff().var() / (2 * series.var()), max(steps[~crosses].max(), 1e-300)
        rows.append((name, series[series < 0].nunique(), persistence, steps[crosses].max() / largest))
    return pd.DataFrame(rows, columns=["institution", "value", "persistence", "crossing"]).assign(date=pd.NaT)


def usable_returns(written: pd.DataFrame, frequency: str, signed: bool, review: Review) -> pd.DataFrame:
    """Convert the file's returns to decimal log returns. `signed` says that its cells had percent signs."""
    data, values = review.study.data, written.to_numpy()
    coded = np.isin(values, _RETURN_CODES)
    count = ((np.abs(values) > 0) & ~coded).sum(axis=0)
    facts = each(written.columns, count=count, value=((values < 0) & ~coded).sum(axis=0) / count.clip(1))
    review.check("prices", Check(rules.PRICES_AS_RETURNS, facts))
    percent = signed or data.percent
    if percent is None and count.any():
        size, (low, high) = float(np.median(np.abs(values[(np.abs(values) > 0) & ~coded]))), _UNCLEAR_SIZE[frequency]
        if low < size < high:
            raise DataError(
                f"{data.prices or 'prices'}: the typical return, {size:.3g}, could be a decimal or a "
                "percentage. Set data.percent to true or false."
            )
        percent = size >= high
        message = (
            f"the unit is inferred from the typical {frequency} return, which is {size:.2g}. To override this, set "
            "data.percent."
        )
        action = "read as percent" if percent else "read as decimals"
        review.note("prices", "returns_unit", "warning" if percent else "info", action, message)
    returns = np.ascontiguousarray(values / 100 if percent else values).copy()
    if data.values == "simple_returns":
        with np.errstate(divide="ignore", invalid="ignore"):
            returns = np.where(returns <= -1, -np.inf, np.log1p(returns))
    rows, columns = np.nonzero(coded & (np.abs(returns) <= 20))  # The others are impossible anyway.
    [codes] = review.check(
        "prices", Check(rules.RETURN_CODE, at(written, rows, columns, value=values[rows, columns], size=1))
    )
    returns[codes["row"], codes["column"]] = np.nan
    rows, columns = np.nonzero(np.abs(returns) > 3)
    large = at(written, rows, columns, value=values[rows, columns], size=np.abs(returns[rows, columns]).clip(max=1e9))
    [impossible] = review.check("prices", Check(rules.IMPOSSIBLE_RETURN, large))
    returns[impossible["row"], impossible["column"]] = np.nan
    returns[:, count == 0] = np.nan
    return pd.DataFrame(returns, written.index, written.columns)


def screen(
    table: pd.DataFrame,
    moves: pd.DataFrame,
    labels: pd.DatetimeIndex,
    caps: pd.DataFrame | None,
    daily: bool,
    review: Review,
) -> ScreeningResult:
    """Check the moves between the rows of `table`, which holds prices or returns. `labels` are the rows' periods."""
    large = large_moves(moves, caps)
    large = large.assign(period=labels.take(large["row"].to_numpy()))
    # An error that is reversed within its period does not affect the period's return.
    undone = large["move"].groupby([large["column"], large["period"]]).transform("sum").abs() < 0.3
    masking = large.assign(action=np.where(undone, "none needed: undone within the period", ""))
    repeats, count = copies(moves)
    flat = with_peers(flat_runs(moves), moves) if daily else repeats.iloc[:0]
    units, splits, possible, duplicates, _ = review.check(
        "prices",
        Check(rules.UNIT_ERROR, masking),
        Check(rules.UNADJUSTED_SPLIT, masking),
        Check(rules.POSSIBLE_SPLIT, large),
        Check(rules.DUPLICATE_SERIES, repeats),
        Check(rules.SUSPENSION, flat),
    )
    jumps = pd.concat([units.assign(jump=units["unit"]), splits.assign(jump=splits["move"])])
    [undoing] = review.check("prices", Check(rules.JUMP_UNDONE, after_jumps(masking, jumps)))
    jumps = pd.concat([jumps, undoing.assign(jump=-undoing["jump"])])
    rest = large.drop(jumps.index)
    reads_days = review.study.margin.volatility != "gjr"
    netted = np.where(undone[rest.index] & reads_days, "counted as one move in the realised variance", "")
    [spikes] = review.check("prices", Check(rules.SPIKE, rest.assign(until=rest["next_date"], action=netted)))
    rest = rest.drop(possible.index.union(spikes.index).union(spikes.index + 1), errors="ignore")
    [implausible] = review.check("prices", Check(rules.IMPLAUSIBLE_MOVE, rest))
    extreme, repeated = review.check(
        "prices",
        Check(rules.EXTREME_MOVE, rest.drop(implausible.index)),
        Check(rules.REPEATED_ROW, repeated_last_row(table)),
    )
    doubted = {rules.SPIKE: spikes, rules.POSSIBLE_SPLIT: possible, rules.IMPLAUSIBLE_MOVE: implausible}
    wrong = spikes.index[spikes["reason"].isna()] if reads_days else spikes.index
    is_false = large.index.isin(jumps.index) | (undone & large.index.isin(wrong.union(wrong + 1)))
    # Moves that cancel within their period do not affect its return, but they do affect its realised variance.
    reaching = ~is_false & (~undone | reads_days)
    suspects = _suspects(large.assign(undone=undone)[reaching], doubted | {rules.EXTREME_MOVE: extreme})
    if reads_days and labels.has_duplicates:
        suspects = pd.concat([suspects, _reversed_moves(moves, labels, large[is_false], review)])
    if repeated["reason"].isna().any():
        columns = np.flatnonzero(moves.iloc[-1].notna())
        row = at(moves, np.full(columns.size, len(moves) - 1), columns, move=moves.to_numpy()[-1, columns])
        suspects = pd.concat([row.assign(period=labels[-1], rule=rules.REPEATED_ROW.name), suspects])
    suspects = suspects.drop_duplicates(["row", "column"])[["institution", "date", "rule", "period", "column", "move"]]
    copied = cover(moves.shape, duplicates) & (count >= rules.DUPLICATE_FROM)
    false_moves = np.zeros(moves.shape, dtype=bool)
    false_moves[large.loc[is_false, "row"], large.loc[is_false, "column"]] = True
    return ScreeningResult(
        jumps.loc[jumps["action"] == "", ["period", "column", "jump"]], copied, false_moves, suspects
    )


def _reversed_moves(
    moves: pd.DataFrame, labels: pd.DatetimeIndex, false_moves: pd.DataFrame, review: Review
) -> pd.DataFrame:
    """Both legs of each reversed move that is too small to be a spike, and that affects only a realised variance."""
    found, cells = large_moves(moves, None, _MIN_REVERSED_MOVE), ["row", "column"]
    found = found.assign(period=labels.take(found["row"].to_numpy()), until=found["next_date"])
    within = (labels.take(found["next_row"].to_numpy()) == found["period"]) & (found["not_reversed"] < 1)
    netted = pd.MultiIndex.from_frame(found[cells]).isin(pd.MultiIndex.from_frame(false_moves[cells]))
    [rows] = review.check("prices", Check(rules.REVERSED_MOVE, found[within & ~netted].dropna(subset="sigmas")))
    first = rows[rows["reason"].isna()].assign(rule=rules.REVERSED_MOVE.name)
    return pd.concat([first, first.assign(row=first["next_row"], date=first["next_date"], move=first["following"])])


def _suspects(large: pd.DataFrame, flagged: dict[Rule, pd.DataFrame]) -> pd.DataFrame:
    """The large moves that are flagged and not accepted, each with the first rule that flagged it.

    Moves that reverse each other are suspect together.
    """
    names, accepted = pd.Series(None, large.index, dtype=object), np.zeros(len(large), dtype=bool)
    for rule, rows in flagged.items():
        for step in (0, 1) if rule is rules.SPIKE else (0,):  # A spike is two moves.
            names = names.mask(names.isna() & large.index.isin(rows.index + step), rule.name)
            accepted |= large.index.isin(rows.index[rows["reason"].notna()] + step)
    names = names.mask(accepted)
    names = names.mask(large["undone"], names.groupby([large["column"], large["period"]]).transform("first"))
    return large.assign(rule=names)[names.notna()]
