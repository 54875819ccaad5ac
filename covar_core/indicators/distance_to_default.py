"""Merton's distance to default. `distance_to_default` gives the two equations.

With e = E exp(rT) / D and a horizon of 1, the equations give s = sigma_E e / (e + N(d2)) and V = (e + N(d2)) / N(d1),
in units of the discounted debt. The unit of money drops out, and the only unknown is d2, which solves log V = s d2 +
s^2 / 2.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import log_ndtr, ndtr

from ..errors import DataError
from ..numerics.arguments import numbers
from ..numerics.kernel import Array


class Merton(NamedTuple):
    assets: Array
    asset_volatility: Array
    distance: Array


def distance_to_default(
    equity: ArrayLike, equity_volatility: ArrayLike, debt: ArrayLike, rate: ArrayLike = 0.0, horizon: ArrayLike = 1.0
) -> Any:
    """Compute Merton's distance to default, d2.

    This is the number of standard deviations by which the firm's log assets are expected to exceed its log debt at the
    horizon T. Equity E is a call option on the assets V, with the debt D as its strike::

        E = V N(d1) - D exp(-r T) N(d2)
        sigma_E E = N(d1) s V
        d2 = d1 - s sqrt(T) = (log(V / D) + (r - s^2 / 2) T) / (s sqrt(T))

    The equations are solved for V and the asset volatility s. A lower distance means a weaker firm. N(-d2) is not a
    calibrated probability of default.

    Parameters
    ----------
    equity : float or array_like
        The market cap, E.
    equity_volatility : float or array_like
        The annual standard deviation of the equity's log returns, sigma_E, as a decimal: 0.3 for 30%.
    debt : float or array_like
        The liabilities, D, in the same currency and unit as `equity`.
    rate : float or array_like
        The annual interest rate, r, as a decimal and continuously compounded.
    horizon : float or array_like
        The horizon, T, in years.

    Returns
    -------
    float, numpy.ndarray, pandas.Series or pandas.DataFrame
        The distance, in the broadcast shape of the arguments, and NaN where any argument is NaN. The labels of Series
        or DataFrames are kept.

    Raises
    ------
    CovarError
        If an argument other than `rate` is not positive, if the rate or the volatility looks like a percentage, or if
        the arguments' shapes or labels differ.
    """
    given = {"equity": equity, "equity_volatility": equity_volatility, "debt": debt, "rate": rate, "horizon": horizon}
    values = {name: numbers(name, value).reshape(np.shape(value)) for name, value in given.items()}
    for name, value in values.items():
        if (wrong := np.isinf(value) | ((value <= 0) & (name != "rate"))).any():
            demand = "finite" if name == "rate" else "positive and finite"
            raise DataError(
                f"{name} must be {demand}, but holds {value[wrong].flat[0]:g}. Use NaN for a missing value."
            )
    for name, most, example in (("rate", 1, "5% as 0.05"), ("equity_volatility", 10, "30% as 0.3")):
        if (wrong := np.abs(values[name]) > most).any():
            raise DataError(f"{name} must be a decimal, but holds {values[name][wrong].flat[0]:g}. Write {example}.")
    try:
        shape = np.broadcast_shapes(*(value.shape for value in values.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {value.shape}" for name, value in values.items() if value.ndim)
        raise DataError(f"the arguments' shapes do not match: {shapes}.") from None
    labelled = [value for value in given.values() if isinstance(value, pd.Series | pd.DataFrame)]
    for other in labelled[1:]:
        if other.ndim != labelled[0].ndim or not all(map(pd.Index.equals, other.axes, labelled[0].axes)):
            raise DataError(
                "the arguments' labels differ. Give them the same labels in the same order, for example with `reindex`."
            )
    distance = merton(**values).distance
    if labelled and labelled[0].shape == shape:
        return type(labelled[0])(distance, *labelled[0].axes)
    return distance if shape else float(distance)


def merton(*, equity: Array, equity_volatility: Array, debt: Array, rate: Any = 0.0, horizon: Any = 1.0) -> Merton:
    """Solve the model element by element. The result is NaN unless equity, its volatility and the debt are positive."""
    strike = np.where(debt > 0, debt, np.nan) * np.exp(-rate * horizon)
    e = np.where(equity > 0, equity, np.nan) / strike
    sigma = np.where(equity_volatility > 0, equity_volatility, np.nan) * np.sqrt(horizon)

    def assets(d2: Array, e: Array, sigma: Array) -> tuple[Array, Array]:
        """log V and s."""
        s = sigma * e / (e + ndtr(d2))
        return np.log1p(e) + np.log(ndtr(d2) / (1 + e) + e / (1 + e)) - log_ndtr(d2 + s), s

    def excess(d2: Array, e: Array, sigma: Array) -> Array:
        log_value, s = assets(d2, e, sigma)
        return log_value - s * (d2 + s / 2)

    # These ends bracket the root. At the lower end, -log N(d1) dominates. At the upper end, s d2 exceeds any possible
    # log V.
    ends = -sigma - 40, (np.log1p(e) + 1) * (1 + e) / (sigma * e)
    d2 = find_root(excess, ends, args=(e, sigma), tolerances={"xatol": 1e-13}).x
    log_value, s = assets(d2, e, sigma)
    return Merton(strike * np.exp(log_value), s / np.sqrt(horizon), d2)
