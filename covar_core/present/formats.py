"""Numbers and lists as they are printed."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd


def decimal(value: float, digits: int = 2, *, sign: str = "") -> str:
    """With a true minus sign, and no sign on what rounds to zero."""
    text = f"{value:{sign},.{digits}f}"
    return text.lstrip("+-") if round(value, digits) == 0 else text.replace("-", "−")


def percent(value: float) -> str:
    return decimal(100 * value)


def signed_percent(value: float) -> str:
    return decimal(100 * value, sign="+")


def tenths(value: float) -> str:
    return decimal(value, 1)


def share(value: float) -> str:
    return decimal(100 * value, 1)


def whole(value: float) -> str:
    return decimal(value, 0)


def significant(value: float, digits: int = 3) -> str:
    """With at least `digits` significant digits."""
    if value == 0 or not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits}g}".replace("-", "−")
    return decimal(value, max(0, digits - 1 - math.floor(math.log10(abs(value)))))


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def level(probability: float) -> str:
    return f"{100 * probability:g}%"


def yes_no(value: Any) -> str:
    return "yes" if value else "no"


def iso_date(value: Any) -> str:
    return f"{pd.Timestamp(value):%Y-%m-%d}"


def long_date(value: Any) -> str:
    date = pd.Timestamp(value)
    return f"{date.day} {date.month_name()} {date.year}"


def capitalised(words: str) -> str:
    """Only the first letter changes, so VaR stays VaR."""
    return words[:1].upper() + words[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str], most: int = 8) -> str:
    """`A, B and C`, or `A, B and 5 more`."""
    items = list(names)
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
