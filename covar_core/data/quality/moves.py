"""Evidence for the quality rules from the moves (log price changes) between consecutive rows of the price file."""

from __future__ import annotations

import numpy as np
import pandas as pd

from . import rules
from .evidence import at, each, streaks, stretches

#: Smaller moves are far from every rule's threshold, and are not worth a row of evidence.
_MIN_LARGE_MOVE = 0.3
_FINGERPRINT = 5


def large_moves(moves: pd.DataFrame, caps: pd.DataFrame | None, least: float = _MIN_LARGE_MOVE) -> pd.DataFrame:
    """Every large move, with the statistics that the rules on unit errors, splits and spikes test."""
    values = moves.to_numpy()
    columns, rows = np.nonzero(np.abs(values.T) > least)
    move = values[rows, columns]
    sigma, following, cap_move = (np.full(len(move), np.nan) for _ in range(3))
    next_row = rows.copy()
    for column in np.unique(columns):
        here = np.flatnonzero(columns == column)
        valid = np.flatnonzero(~np.isnan(values[:, column]))
        series, places = values[valid, column], np.searchsorted(valid, rows[here])
        before = places[:, None] - np.arange(1, rules.CALM_PERIODS + 1)
        sigma[here] = np.where(before[:, -1] >= 0, series[before.clip(0)].std(axis=1, ddof=1), np.nan)
        following[here] = np.append(series, np.nan)[places + 1]
        next_row[here] = np.append(valid, valid[-1])[places + 1]
        if caps is not None and moves.columns[column] in caps:
            cap = caps[moves.columns[column]].reindex(moves.index).to_numpy()
            cap_move[here] = np.log(cap[rows[here]] / cap[valid[(places - 1).clip(0)]])
    size, units = np.abs(move), np.log(rules.UNIT_FACTORS)
    from_units = np.abs(size[:, None] - units)
    return at(
        moves,
        rows,
        columns,
        value=np.exp(move),
        move=move,
        size=size,
        unit=np.sign(move) * units[from_units.argmin(axis=1)],
        from_unit=from_units.min(axis=1),
        from_split=np.abs(size[:, None] - np.log(rules.SPLIT_RATIOS)).min(axis=1),
        sigma=sigma,
        sigmas=size / np.maximum(sigma, 1e-9),
        has_cap=~np.isnan(cap_move),
        cap_share=cap_move / move,
        not_reversed=np.abs(1 + following / move),
        following=following,
        next_row=next_row,
        next_date=moves.index.take(next_row),
    )


def flat_runs(moves: pd.DataFrame) -> pd.DataFrame:
    """Runs of two or more zero moves, counted in `value`. A missing value does not end a run."""
    values = moves.to_numpy()
    zero = values == 0
    count = streaks(zero, np.abs(values) > 0)
    runs = stretches(moves, count > 0)
    ends = runs["row"] + runs["length"] - 1, runs["column"]
    last = np.maximum.accumulate(zero * np.arange(len(zero), dtype=np.int32)[:, None], axis=0)[ends]
    runs = runs.assign(value=count[ends], length=last - runs["row"] + 1, until=moves.index.take(last))
    return runs[runs["value"] >= 2]


def pinned(returns: pd.DataFrame, frequency: str) -> np.ndarray:
    """Where the recent non-zero returns are tiny compared with all earlier ones. Zeros are left to the stale rule."""
    sizes, mask = np.abs(returns.to_numpy()), np.zeros(returns.shape, dtype=bool)
    periods = rules.PINNED_FROM[frequency]
    for column, series in enumerate(sizes.T):
        rows = np.flatnonzero(series > 0)
        moves = pd.Series(series[rows])
        usual = moves.expanding(2 * periods).median().shift(periods).clip(upper=rules.MAX_USUAL_MOVE[frequency])
        # A move of ordinary size ends the spell immediately, so that the fall after a failed takeover bid is kept.
        state = np.append(False, (moves.rolling(periods).mean() < rules.PINNED_SHARE * usual) & (moves < usual / 2))
        mask[:, column] = state[(series > 0).cumsum()]
    return mask


def after_jumps(large: pd.DataFrame, jumps: pd.DataFrame) -> pd.DataFrame:
    """The other large moves that follow a masked jump, each with the share of the jump that it does not reverse.

    The split rule requires low volatility before a move, which the jump itself rules out. So the reversal of a jump
    needs a rule of its own.
    """
    rest = large.drop(jumps.index)
    earlier = jumps[["row", "column", "move"]].rename(columns={"move": "jump"}).assign(jump_row=jumps["row"])
    pairs = pd.merge_asof(rest.reset_index().sort_values("row"), earlier.sort_values("row"), on="row", by="column")
    pairs = pairs.set_index("index").assign(left_standing=lambda p: (1 + p["move"] / p["jump"]).abs())
    return pairs[(pairs["row"] - pairs["jump_row"] <= rules.CALM_PERIODS) | (pairs["jump"].abs() > 4)]


def with_peers(runs: pd.DataFrame, moves: pd.DataFrame) -> pd.DataFrame:
    """Flat runs of four days or more, and the range of the median series' path during each."""
    runs = runs[runs["value"] >= 4]
    if runs.empty:
        return runs.assign(peers=0.0)
    path = np.append(0.0, moves.where(moves != 0).median(axis=1).fillna(0).cumsum())
    spans = zip(runs["row"], runs["length"], strict=True)
    return runs.assign(peers=[np.ptp(path[row : row + length + 1]) for row, length in spans])


def repeated_last_row(table: pd.DataFrame) -> pd.DataFrame:
    """Evidence if all the values of the last row are an earlier row's, or are one number."""
    values, what = table.loc[:, table.iloc[-1].notna()].to_numpy(), ""
    if len(earlier := np.flatnonzero((values[:-1] == values[-1]).all(axis=1))) and values.shape[1] >= 2:
        what = f"every value of the last row repeats that of {table.index[earlier[-1]]:%Y-%m-%d}"
    elif values.shape[1] >= 3 and np.ptp(values[-1]) == 0:
        what = "the last row has the same value for every series"
    return each([None] if what else [], date=table.index[-1], value=values.shape[1], what=what)


def copies(moves: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Stretches in which a column repeats an earlier column's non-zero moves, and each cell's count so far.

    Each move is fingerprinted together with the four non-zero ones before it, and equal fingerprints
    are found by sorting each row. So the work grows with N log N, and nothing looks ahead.
    """
    values = moves.to_numpy()
    moving = np.abs(values) > 0
    prints = np.zeros(values.shape, dtype=np.uint64)
    for column in range(values.shape[1]):
        rows = np.flatnonzero(moving[:, column])
        if len(rows) >= _FINGERPRINT:
            # Rounded, since a rescaled copy's moves differ in their last bits.
            digits = np.rint(values[rows, column] * 1e8).astype(np.int64).view(np.uint64)
            mixed = np.zeros(len(rows) - _FINGERPRINT + 1, dtype=np.uint64)
            for lag in range(_FINGERPRINT):
                mixed = (mixed + digits[lag : lag + len(mixed)]) * np.uint64(0x9E3779B97F4A7C15)
            prints[rows[_FINGERPRINT - 1 :], column] = mixed
    ranked = np.sort(prints, axis=1)
    tied = np.flatnonzero(((ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] != 0)).any(axis=1))
    same = np.zeros(values.shape, dtype=bool)
    for row in tied:
        same[row] = pd.Index(prints[row]).duplicated() & (prints[row] != 0)
    count = streaks(same, moving & ~same)
    count[count > 0] += _FINGERPRINT - 1
    runs = stretches(moves, count > 0)
    cells = list(zip(runs["row"], runs["column"], strict=True))
    originals = [moves.columns[np.argmax(prints[row] == prints[row, column])] for row, column in cells]
    return runs.assign(value=count[runs["row"] + runs["length"] - 1, runs["column"]], original=originals), count
