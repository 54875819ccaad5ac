"""The definition of an indicator."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..errors import FitError, SettingsError
from ..numerics.kernel import Array
from ..plugins import Pluggable

_MIN_MEMBERS = 2


@dataclass(frozen=True, eq=False)
class Indicator(Pluggable):
    """The definition of an indicator: one number for the whole system at each date.

    Pass it to `register`. A run then computes it on a rolling window, and adds it to the table `indicators`.

    Parameters
    ----------
    name : str
        The name that the table uses.
    compute : callable
        ``compute(returns)`` gives one number. ``returns`` is an array of decimal log returns of shape (window,
        institutions), which ends on the date being computed. It has a column for each institution with no missing
        return in the window, and a date with fewer than two such institutions is skipped. Return NaN or raise
        `FitError` to leave a date empty.
    window : int
        The number of periods in the window. Periods in which no institution has a return do not count.
    meaning : str
        What the indicator measures, and in which unit. The report shows this text.
    """

    noun: ClassVar[str] = "indicator"
    folder: ClassVar[str] = "covar_core.indicators"

    name: str
    compute: Callable[[Array], float]
    window: int = 52
    meaning: str = ""

    def verify(self) -> None:
        if not isinstance(self.window, int) or self.window < 1:
            raise SettingsError(f"indicator {self.name}: window must be a number of periods, not {self.window!r}.")

    def history(self, returns: Array) -> Array:
        """The indicator in each period of (periods, institutions) returns. NaN where too few have a full window."""
        values, traded = np.full(len(returns), np.nan), np.flatnonzero(~np.isnan(returns).all(axis=1))
        for end in range(self.window, traded.size + 1):
            rows = returns[traded[end - self.window : end]]
            if (complete := ~np.isnan(rows).any(axis=0)).sum() >= _MIN_MEMBERS:
                values[traded[end - 1]] = self._value(rows[:, complete])
        return values

    def _value(self, returns: Array) -> float:
        try:
            value = self.compute(returns)
        except FitError:
            return np.nan
        if np.ndim(value) or np.asarray(value).dtype.kind not in "fiub":
            raise SettingsError(f"indicator {self.name}: it must give one number, not {type(value).__name__}.")
        return value
