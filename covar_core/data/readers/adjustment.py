"""Adjust closes for splits and dividends with the other columns of their file, or warn that they are unadjusted.

Each such column gives *corrections*: the amount to add to the close's log move into each row.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import listed
from . import words
from .reading import Reading

#: A smaller correction is only the rounding error of a return.
_ROUNDING = 1e-4
#: A sum of squared moves is significantly larger if it exceeds another by this many variances (three sigma).
_EVIDENCE = 9.0
_NAMED = words.FACTOR + words.DIVISOR + words.TOTAL_RETURN + words.PREVIOUS_CLOSE + words.ADJUSTED


class _Adjustment(NamedTuple):
    headers: list[str]
    corrections: np.ndarray
    doubt: str = ""


def adjust(closes: pd.DataFrame, beside: dict[str, pd.DataFrame], headers: dict[str, str], reading: Reading) -> None:
    """Adjust `closes` in place, keeping each series' last price.

    `beside` holds the files' other columns, and `headers` the header of each series' close.
    """
    for name, header in headers.items():
        close = closes[name][closes[name] > 0]
        others = {h: t[name].reindex(close.index) for h, t in beside.items() if name in t and t[name].notna().any()}
        others, is_raw = others if len(close) > 1 else {}, words.is_unadjusted(header)
        with np.errstate(all="ignore"):
            found = _from_named(close, others, is_raw)
            if found and not reading.column("column"):
                _report(close, found, reading)
                closes.loc[close.index, name] = close / np.exp(np.append(found.corrections[::-1].cumsum()[::-1], 0))
            elif found := found or _from_any(close, others):
                _warn(close, header, found, reading)
            elif is_raw:
                message = (
                    f"the vendor does not adjust {header} for splits or dividends. Export adjusted prices or returns."
                )
                reading.note("unadjusted_prices", "warning", "used as it is", message)
            elif (place := words.find(_NAMED, list(others))) is not None:
                message = (
                    f"{list(others)[place]!r} is inconsistent with {header!r}, so it was not used as an adjustment. "
                    f"Check that {header!r} is already adjusted."
                )
                reading.note("unadjusted_prices", "warning", "used as it is", message, institution=name)


def _from_named(close: pd.Series, others: dict[str, pd.Series], is_raw: bool) -> _Adjustment | None:
    """Corrections from known vendor columns: the factors, plus what a return or a previous close shows they miss."""
    headers, raw = list(others), np.diff(np.log(close))

    def first(names: tuple[str, ...]) -> list[str]:
        return [] if (place := words.find(names, headers)) is None else [headers[place]]

    used, total = list[str](), np.zeros(len(raw))
    for header, sign in [(h, -1) for h in first(words.DIVISOR)] + [(h, 1) for h in first(words.FACTOR)]:
        if (corrections := _by_factor(raw + total, others[header], sign, is_raw)) is not None:
            used, total = [*used, header], total + corrections
    moves = raw + total
    # If a factor gives the ex-dates, a previous close that differs on another day indicates a missing row.
    ex_dates = next((_steps(others[header]) != 0 for header in first(words.FACTOR)), True)
    tried = [(h, _by_return(moves, others[h], logs=False), True) for h in first(words.TOTAL_RETURN)]
    tried += [(h, _by_level(moves, others[h]), True) for h in first(words.ADJUSTED) + first(words.TOTAL_RETURN)]
    tried += [(h, _by_previous(moves, close, others[h]), ex_dates) for h in first(words.PREVIOUS_CLOSE)]
    for header, rest, days in tried:
        if rest is not None:
            kept = rest * days * (np.abs(rest) > _tick(close) if total.any() else 1)
            steps = np.busday_count(*(d.to_numpy("datetime64[D]") for d in (close.index[:-1], close.index[1:])))
            lost = _days(close, kept * (steps > 1.5 * np.median(steps)))
            doubt = lost and f"Days are missing before {lost}. If the share traded then, export those days too."
            return _Adjustment(used if used and not kept.any() else [*used, header], total + kept, doubt)
    unclear = total.any() and not is_raw and _squares(raw) - _squares(moves) < _EVIDENCE * _variance(moves)
    doubt = "The reader cannot tell whether the close was adjusted already, so check this." if unclear else ""
    return _Adjustment(used, total, doubt) if used else None


def _from_any(close: pd.Series, others: dict[str, pd.Series]) -> _Adjustment | None:
    """Corrections from any column of unknown meaning that moves with the close, except when only the close jumps."""
    moves = np.diff(np.log(close))
    for header, other in others.items() if len(moves) > 2 else ():
        ways = _by_return(moves, other, logs=True), _by_level(moves, other), _by_previous(moves, close, other)
        for found in (*ways, _fitting(moves, _steps(other)), _fitting(moves, -_steps(other))):
            if found is not None and _squares(moves + found) < _squares(moves) - _variance(moves):
                large = np.abs(found) > max(0.01, 10 * np.median(np.abs(found)))
                if (calmer := large & (np.abs(moves + found) < np.abs(moves) - np.abs(found) / 2)).any():
                    return _Adjustment([header], found * calmer)
    return None


def _steps(factor: pd.Series) -> np.ndarray:
    return np.nan_to_num(np.diff(np.log(factor.where(factor > 0).ffill())))


def _by_factor(moves: np.ndarray, factor: pd.Series, sign: int, is_raw: bool) -> np.ndarray | None:
    """Corrections from a factor, applied as its vendor intends.

    The prices may show instead that the factor is inverted, is not cumulative, or has already been applied.
    """
    steps, own = sign * _steps(factor), np.nan_to_num(np.log(factor.where(factor > 0)).to_numpy()[1:])
    ways = [steps, 0 * steps, -steps, own, -own]
    costs = np.array([_squares(moves + way) for way in ways])
    costs[1:] += _EVIDENCE * costs.min() / len(moves)
    costs[1] = np.inf if is_raw else costs[1]
    return None if (best := int(costs.argmin())) == 1 else ways[best]


def _by_return(moves: np.ndarray, returns: pd.Series, logs: bool) -> np.ndarray | None:
    given = [returns.to_numpy()[1:] / unit for unit in (1, 100)]
    ways = [way - moves for way in [*np.log1p(given), *given * logs]]
    return _fitting(moves, min(ways, key=lambda way: np.abs(way[np.isfinite(way)]).sum() + (~np.isfinite(way)).sum()))


def _by_level(moves: np.ndarray, level: pd.Series) -> np.ndarray | None:
    return _fitting(moves, np.diff(np.log(level)) - moves)


def _by_previous(moves: np.ndarray, close: pd.Series, previous: pd.Series) -> np.ndarray | None:
    return _fitting(moves, np.log(close / previous).to_numpy()[1:] - moves)


def _fitting(moves: np.ndarray, corrections: np.ndarray) -> np.ndarray | None:
    """The corrections, if most are small compared with the moves and they do not make the series more volatile."""
    sizes, usual = (np.abs(values[np.isfinite(corrections) & (moves != 0)]) for values in (corrections, moves))
    if not len(sizes) or np.quantile(sizes, 0.5, method="lower") > np.median(usual) / 5:
        return None
    corrections = np.where(np.isfinite(corrections) & (np.abs(corrections) > _ROUNDING), corrections, 0.0)
    slack = max(_EVIDENCE * _variance(moves), _squares(moves) / 10)
    return corrections if _squares(moves + corrections) < _squares(moves) + slack else None


def _squares(moves: np.ndarray) -> float:
    return float(moves @ moves)


def _variance(moves: np.ndarray) -> float:
    return _squares(moves) / len(moves)


def _tick(close: pd.Series) -> np.ndarray:
    """The largest error that rounding to a cent can cause in each move."""
    return np.clip(0.011 / close.to_numpy()[1:], 5e-4, 0.005)


def _days(close: pd.Series, corrections: np.ndarray) -> str:
    """The dates of the largest false moves, each with its size."""
    false = pd.Series(np.expm1(-corrections), close.index[1:])[np.abs(corrections) > _tick(close)]
    return listed((f"{day:%Y-%m-%d} ({size:+.1%})" for day, size in false.sort_values(key=abs)[::-1].items()), 10)


def _report(close: pd.Series, found: _Adjustment, reading: Reading) -> None:
    splits_only = all(words.fold(header) in words.DIVISOR for header in found.headers)
    if found.corrections.any():
        days = _days(close, found.corrections)
        where = f"on {days}" if days else "by small amounts"
        remedy = f"To read the close unadjusted, name it in {reading.setting('column')}."
        message = words.tidy(f"the close needed adjusting for splits or dividends {where}. {found.doubt} {remedy}")
        action = f"adjusted by {' and '.join(found.headers)}"
        reading.note("adjusted_prices", "warning" if found.doubt else "info", action, message, institution=close.name)
    if splits_only:
        message = (
            f"{found.headers[0]} adjusts for splits, but not for dividends. To include dividends, export total returns."
        )
        reading.note("unadjusted_prices", "warning", "dividends left out", message)


def _warn(close: pd.Series, header: str, found: _Adjustment, reading: Reading) -> None:
    if days := _days(close, found.corrections):
        setting, witness = reading.setting("column"), found.headers[0]
        remedy = (
            f"If that column holds adjusted prices or returns, name it in {setting}. If not, export adjusted prices."
        )
        remedy = f"To apply the adjustment, remove {setting}." if words.fold(witness) in _NAMED else remedy
        message = f"{witness!r} shows that {header!r} is not adjusted on {days}. {remedy}"
        date = close.index[np.abs(found.corrections).argmax() + 1]
        reading.note("unadjusted_prices", "warning", "used as it is", message, institution=close.name, date=date)
