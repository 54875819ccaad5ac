"""What an indicator's file supplies."""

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
    """One number for the whole system at each date. A run computes every registered one, in the table `indicators`.

    Parameters
    ----------
    name
        As the table calls it.
    compute
        Takes the log returns of the last `window` periods, with a row per period and a column for each institution
        that has all of them, and gives a number. NaN or a `FitError` leaves that date empty. It is
        never shown a later return.
    window
        In periods. Those in which no institution has a return do not count.
    meaning
        What it measures, with its unit, for the report.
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
        """Its value at the end of each period of (periods, institutions) returns; NaN where too few have them all."""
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
