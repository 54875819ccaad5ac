"""The conditional beta that the history of SRISK uses.

The covariance and the variance share one slow exponential filter. The alternative is `rho sigma / market_sigma` from
GARCH and DCC. Its three parts respond at different speeds, so a crash of the bank or of the market often lowers that
beta, and SRISK with it.
"""

from __future__ import annotations

import pandas as pd

_DECAY, _MIN_PERIODS = 0.98, 52


def weighted_beta(returns: pd.DataFrame, market: pd.Series) -> pd.DataFrame:
    """Each column's exponentially weighted regression on the market, without a constant, up to each date."""
    products = returns.mul(market, axis=0)
    squares = (0 * products).add(market**2, axis=0)  # Only where the column has a return.
    covariance, variance = (
        each.ewm(alpha=1 - _DECAY, min_periods=_MIN_PERIODS, ignore_na=True).mean() for each in (products, squares)
    )
    return covariance / variance.where(variance > 0)
