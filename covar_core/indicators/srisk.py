"""Brownlees and Engle's capital shortfall in a crisis, with the closed form for the long-run loss."""

from __future__ import annotations

import numpy as np

from ..errors import FitError
from ..forecasters.dcc import fit_dcc
from ..margins.fit import MarginFit
from ..numerics.kernel import Array

#: The market's fall that defines a crisis, and the share of assets that must be held as equity.
MARKET_FALL, CAPITAL_RATIO = 0.4, 0.08


def conditional_beta(own: MarginFit, market: MarginFit) -> float:
    """`rho sigma / market_sigma` for the period after the data, with rho from a DCC(1,1).

    The DCC is fitted under Student's law: under the normal, a few extreme residuals decide its parameters.
    Both samples end together, and the market's may start earlier.
    """
    residuals = np.column_stack([own.residuals, market.residuals[-own.residuals.size :]])
    if not (fit := fit_dcc(residuals, "student")).converged:
        raise FitError("the DCC for its beta did not converge")
    return float(fit.correlation(residuals)[-1] * own.extend()[1][-1] / market.extend()[1][-1])


def lrmes(beta: Array) -> Array:
    """The share of its value that an institution loses when the market falls by `MARKET_FALL`."""
    return 1 - (1 - MARKET_FALL) ** beta


def srisk(*, loss: Array, liabilities: Array, market_cap: Array) -> Array:
    """The capital that it then lacks, given its LRMES `loss`; negative for a surplus.

    `liabilities` and `market_cap` must share a currency and a unit, which the result has too. A total adds
    only the positive values.
    """
    return CAPITAL_RATIO * liabilities - (1 - CAPITAL_RATIO) * (1 - loss) * market_cap
