"""The fall from the last year's high."""

from __future__ import annotations

from typing import TypeVar

import pandas as pd

Prices = TypeVar("Prices", pd.Series, pd.DataFrame)


def drawdown(prices: Prices) -> Prices:
    """The fall in price at each date from the highest price of the previous 52 weeks. A loss is positive."""
    return 1 - prices / prices.rolling("364D", closed="both").max()
