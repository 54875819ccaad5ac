"""Volatilities that need no fitted model. Each uses the returns up to its own date."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
import pandas as pd

Returns = TypeVar("Returns", pd.Series, pd.DataFrame)
#: RiskMetrics' weight on the past.
_DECAY, MIN_EWMA_RETURNS = 0.94, 12


def last_year_volatility(returns: Returns, per_year: int) -> Returns:
    """The annualised standard deviation of the last year's returns. NaN if more than half of them are missing."""
    return returns.rolling(per_year, min_periods=per_year // 2).std() * np.sqrt(per_year)


def recent_volatility(returns: Returns, least: int = MIN_EWMA_RETURNS) -> Returns:
    """The square root of the exponentially weighted mean of squared returns. It is not annualised."""
    return np.sqrt((returns**2).ewm(alpha=1 - _DECAY, min_periods=least, ignore_na=True).mean())
