"""The conditional beta behind the history of SRISK.

Covariance and variance share one slow exponential filter. In `rho sigma / market_sigma` from GARCH and DCC, each part
responds at its own speed, so that a crash of the bank or of the market often lowers the beta, and SRISK with it.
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
