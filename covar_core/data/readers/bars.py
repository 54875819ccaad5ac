"""Detect the columns that behave like one security's open, high, low and close (a bar), whatever their names."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_ROWS = 250
#: With fewer than `_MIN_ROWS`, a bar cannot be distinguished from several securities. With fewer than `_MANY_ROWS`,
#: its columns must also be next to each other.
_MIN_ROWS, _MANY_ROWS = 15, 60
#: Vendors' highs and lows are not always right.
_WITHIN = 0.97


class Bar(NamedTuple):
    columns: list[int]
    inside: list[int]
    """The columns whose values lie between the high and the low."""
    close: int | None
    """None if the values do not distinguish the close from the open."""


def find_bars(values: np.ndarray) -> list[Bar]:
    """Find the bars in `values`, which has a row for each date, in date order.

    A high and a low enclose the other prices in every row, at a distance that does not persist from row to row. The
    distance between different securities persists, and drifts.
    """
    filled = (values > 0).sum(axis=1)
    fullest = values[np.flatnonzero(filled >= np.sort(filled)[-_MANY_ROWS:][0])[-_ROWS:]]
    logs = np.log(np.where(fullest > 0, fullest, np.nan))
    moves = np.diff(logs, axis=0)
    levels = {int(p): np.nanmean(logs[:, p]) for p in np.flatnonzero((moves > 0).any(axis=0) & (moves < 0).any(axis=0))}
    usual = {p: np.median(np.abs(moves[np.abs(moves[:, p]) > 0, p])) for p in levels}
    order, found = sorted(levels, key=levels.__getitem__), []
    for first, low in enumerate(order):
        for last, high in enumerate(order[first + 2 : first + 8], first + 2):
            width, move = levels[high] - levels[low], min(usual[low], usual[high])
            if not 0 < width < 20 * move or (logs[:, high] < logs[:, low]).mean() > 1 - _WITHIN:
                continue
            inside = [p for p in order[first + 1 : last] if _encloses(values[:, [low, p, high]], move)]
            if inside and _laid_out_as_a_bar(logs, low, inside, high):
                bar = Bar(sorted([low, *inside, high]), sorted(inside), _close(logs, inside, high, low))
                found.append((len(inside) < 2, width, bar))
    bars = list[Bar]()
    for *_, bar in sorted(found, key=lambda entry: entry[:2]):  # An adjusted close may pass for a wider low.
        if not any(set(bar.columns) & set(other.columns) for other in bars):
            bars.append(bar)
    return sorted(bars)


def _encloses(low_price_high: np.ndarray, move: float) -> bool:
    """Whether the outer columns enclose the middle one as in a bar, on the rows in which all three have a value."""
    logs = np.log(low_price_high[(low_price_high > 0).all(axis=1)][-_ROWS:])
    gaps, moves = np.diff(logs), np.sign(np.diff(logs, axis=0))
    if len(gaps) < _MIN_ROWS or (gaps >= 0).all(axis=1).mean() < _WITHIN:
        return False
    together = moves[:, 1:2] * moves[:, ::2]
    if len(gaps) >= _MANY_ROWS and together.sum() < np.abs(together).sum() / 5:
        return False  # Penny stocks hop between ticks without drifting, but not together.
    drift, step = (np.quantile(np.abs(x), 0.8, axis=0) for x in (gaps - np.median(gaps, axis=0), np.diff(gaps, axis=0)))
    return bool(((drift < 1.2 * step) | (drift < 0.1 * np.sqrt(len(gaps)) * move)).all())


def _laid_out_as_a_bar(logs: np.ndarray, low: int, inside: list[int], high: int) -> bool:
    """Whether the columns are in a plausible order. The weaker the evidence of the values, the stricter this is."""
    columns = sorted(by_size := [low, *inside, high])
    if by_size in (columns, columns[::-1]) and not (np.diff(logs[:, inside]) < 0).any():
        return False  # Merely sorted by size, and no open changes places with a close.
    between, many = columns[-1] - columns[0] + 1 - len(columns), len(logs) >= _MANY_ROWS
    if len(inside) > 1:
        return many or between <= 1
    return between <= 2 if many else [high, low, *inside] == columns and not between


def _close(logs: np.ndarray, inside: list[int], high: int, low: int) -> int | None:
    """The close is the column nearest to the next row's open, or else the last of open, high, low and close."""
    nights = {(a, b): np.ma.masked_invalid(np.abs(logs[:-1, a] - logs[1:, b])).mean() for a in inside for b in inside}
    close, open_ = min(nights, key=nights.__getitem__)
    alike = np.allclose(logs[:, inside], logs[:, inside[:1]], equal_nan=True)
    if alike or nights[close, open_] < 0.6 * nights[open_, close]:
        return close
    return high + 2 if low == high + 1 and {high - 1, high + 2} <= set(inside) else None
