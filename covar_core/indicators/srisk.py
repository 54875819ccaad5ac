"""Brownlees and Engle's capital shortfall in a crisis, with the closed form for the long-run loss.

LRMES = 1 - (1 - d)^beta        SRISK = k D - (1 - k)(1 - LRMES) W

d is the market's fall, k the capital ratio, D the liabilities and W the market cap.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import FitError
from ..forecasters.dcc import fit_dcc
from ..margins.fitted import MarginFit


def conditional_beta(own: MarginFit, market: MarginFit) -> float:
    """`rho sigma / market_sigma` for the period after the data, with rho from a DCC(1,1).

    The DCC is fitted with the Student t distribution, because a few extreme residuals dominate a Gaussian fit. Both
    samples end on the same date, and the market's may start earlier.
    """
    residuals = np.column_stack([own.residuals, market.residuals[-own.residuals.size :]])
    if not (fit := fit_dcc(residuals, "student")).converged:
        raise FitError("the DCC for its beta did not converge")
    return float(fit.correlation(residuals)[-1] * own.extend()[1][-1] / market.extend()[1][-1])


def lrmes(beta: Any, *, market_fall: float) -> Any:
    """The share of its market cap that an institution loses when the market falls by `market_fall`."""
    return 1 - (1 - market_fall) ** beta


def srisk(*, loss: Any, liabilities: Any, market_cap: Any, capital_ratio: float) -> Any:
    """An institution's capital shortfall in the crisis, given its LRMES `loss`. A surplus is negative.

    `liabilities` and `market_cap` must be in the same currency and unit, which the result has too. A total of SRISK
    adds only the positive values.
    """
    return capital_ratio * liabilities - (1 - capital_ratio) * (1 - loss) * market_cap


def srisk_change(
    *, loss: tuple[Any, Any], liabilities: tuple[Any, Any], market_cap: tuple[Any, Any], capital_ratio: float
) -> dict[str, Any]:
    """Decompose the change in SRISK. Each tuple is (before, after).

    SRISK contains the product of the market cap and the loss, so the change in each is valued at the midpoint of the
    other. The parts then add up exactly.
    """
    return {
        "due_to_debt": capital_ratio * (liabilities[1] - liabilities[0]),
        "due_to_equity": (1 - capital_ratio) * (1 - (loss[0] + loss[1]) / 2) * (market_cap[0] - market_cap[1]),
        "due_to_risk": (1 - capital_ratio) * (market_cap[0] + market_cap[1]) / 2 * (loss[1] - loss[0]),
    }
