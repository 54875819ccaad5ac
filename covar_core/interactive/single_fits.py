"""`fit_margin` and `fit_copula`: one model on a user's own series, with the checks that a study's data gets."""

from __future__ import annotations

import dataclasses
import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..copulas.fit import fit_model
from ..copulas.pits import Pits
from ..data.calendar import infer_frequency
from ..data.findings import DataWarning
from ..data.quality.evidence import streaks
from ..data.quality.rules import STALE_FROM
from ..errors import DataError
from ..innovations.law import get_distribution
from ..margins.fit import MIN_RETURNS, check_orders, fit_orders
from ..margins.recursion import Orders
from ..numerics.arguments import series
from ..numerics.kernel import Array
from .dates import dates_of, first_mismatch, index_of
from .results import FittedCopula, FittedMargin

#: A first-order autocorrelation above this is typical of prices, and does not occur in returns.
_PERSISTENT = 0.8


def fit_margin(
    returns: ArrayLike,
    distribution: str = "skewt",
    *,
    ar: int = 1,
    ma: int = 0,
    p: int = 1,
    o: int = 1,
    q: int = 1,
) -> FittedMargin:
    """Fit an ARMA(ar, ma)-GJR-GARCH(p, o, q) model to one series of returns by maximum likelihood.

    The model, in which z has mean 0 and variance 1, is::

        r_t = m_t + e_t,  e_t = sigma_t z_t
        m_t = mu + sum ar_j (r_(t-j) - mu) + sum ma_j e_(t-j)
        sigma_t^2 = omega + sum (alpha_j + gamma_j 1[e_(t-j) < 0]) e_(t-j)^2 + sum beta_j sigma_(t-j)^2

    The initial values and the stationarity condition are those of the R package rugarch. Decimal and percent returns
    give the same model, each in its own units.

    Parameters
    ----------
    returns : array_like of shape (n,)
        At least 30 returns, oldest first. NaN marks a missing return, which the recursion replaces by its expected
        values. A long run of zeros is treated as missing, as in `estimate`. The dates of a Series are kept in the
        result's `dated`.
    distribution : str
        The distribution of z: ``normal``, ``student``, ``skewt``, ``nts``, ``nig`` or one that you have registered. See
        `make_innovation`. ``nts``, ``nig`` and registered distributions are fitted in a second step, to the residuals
        of the Student t model, as in Liu et al. (2021).
    ar, ma : int
        The autoregressive and moving-average orders of the mean, from 0 to 6.
    p, o, q : int
        The numbers of lagged squared shocks (alpha), lagged squared negative shocks (gamma) and lagged variances
        (beta), from 0 to 6. ``o=0`` gives a symmetric GARCH model.

    Returns
    -------
    FittedMargin
        The estimates, the conditional means and volatilities, and the PITs, with `summary()` and `forecast()`.

    Raises
    ------
    CovarError
        If the values look like prices, do not vary or are too few, or if a Series has its newest date first.

    Warns
    -----
    DataWarning
        If zeros are treated as missing, the dates are out of order, the values may be log prices, or the fitted
        volatility collapses. After a collapse, `converged` is false.
    """
    values = series("returns", returns)
    get_distribution(distribution)
    check_orders(Orders(ar, ma, p, o, q))
    _check_order("returns", returns)
    _check_returns(values)
    fit = fit_orders(_mask_stale_zeros(values, dates_of(returns)), Orders(*map(int, (ar, ma, p, o, q))), distribution)
    if fit.collapse:
        _warn(f"{fit.collapse}. The fitted quantiles are far too close to zero. Use returns over longer periods.")
        fit = dataclasses.replace(fit, converged=False)
    return FittedMargin.of(fit, index_of(returns), returns.name if isinstance(returns, pd.Series) else None)


def fit_copula(
    u: ArrayLike,
    v: ArrayLike,
    family: str = "student",
    dynamics: str = "static",
    *,
    forcing: str = "distance",
) -> FittedCopula:
    """Fit a bivariate copula to the PITs of a system and an institution by maximum likelihood.

    Under dynamics, each time-varying parameter is a link function of a factor f, which starts at the static estimate::

        patton          f_t = omega + b f_(t-1) + a F_t
        patton_level    f_t = omega + b theta_(t-1) + a F_t
        gas             f_t = omega + b f_(t-1) + a s_(t-1)

    F_t is the mean of the forcing variable over the ten periods before t, theta is the copula parameter, and s is the
    derivative of the log density in f. ``patton`` follows Zhang, and ``patton_level`` follows Karimalis and Nomikos.
    Each recursion nests the static model.

    Parameters
    ----------
    u, v : array_like of shape (n,)
        The system's PITs and the institution's PITs, oldest first and paired by position. At least 20 pairs must be
        complete, and a pair with a NaN is skipped. Values are clipped to [1e-10, 1 - 1e-10]. Pass Series, such as a
        fitted margin's ``dated["pit"]``, to give the result their dates.
    family : str
        The copula family, by the names that `make_copula` lists.
    dynamics : {"static", "patton", "patton_level", "gas"}
        How the parameters vary over time. ``nts``, ``nig``, mixtures and registered families without a compiled
        likelihood can only be static.
    forcing : {"distance", "product"}
        The forcing variable of the two Patton recursions: ``|u - v|`` or ``u * v``. The Gaussian and Student t copulas
        ignore this argument, and use the product of the two quantiles.

    Returns
    -------
    FittedCopula
        The estimates and the copula parameters of each period, with `summary()` and `forecast()`. Pass it to `covar`,
        `coes` or `ecovar` for a value in each period.

    Raises
    ------
    CovarError
        If the values are not probabilities, differ in length, do not vary or are too few, or if the family cannot have
        these dynamics. With dynamics, also if a Series has its newest date first.

    Warns
    -----
    DataWarning
        If the family cannot attain the sample's dependence, or if `u` and `v` have different dates. In the second case
        the result has no dates.
    """
    if dynamics != "static":
        _check_order("u", u)
        _check_order("v", v)
    pits = Pits.of(u, v, forcing)
    index = _shared_index(u, v)
    fit = fit_model(pits, family, dynamics)
    if fit.at_bound:
        _warn(f"{fit.at_bound}. Use a family with a wider range of dependence, such as student or frank.")
    return FittedCopula.of(fit, index)


def _warn(message: str, stacklevel: int = 3) -> None:
    warnings.warn(message, DataWarning, stacklevel=stacklevel)


def _shared_index(u: ArrayLike, v: ArrayLike) -> pd.Index | None:
    if mismatch := first_mismatch(u, v):
        _warn(
            f"u and v have different dates or labels: the first mismatch is {mismatch[0]} against {mismatch[1]}. "
            "They are paired by position, and the result has no dates. To pair them by date, pass *u.align(v).",
            4,
        )
        return None
    return index_of(v) if (index := index_of(u)) is None else index


def _check_order(name: str, values: ArrayLike) -> None:
    if (dates := dates_of(values)) is None or dates.is_monotonic_increasing:
        return
    if dates.is_monotonic_decreasing:
        raise DataError(f"{name} has its newest date first, so it would be fitted backwards. Use .sort_index().")
    _warn(f"the dates of {name} are not in order, and the values are fitted in the order given. Use .sort_index().", 4)


def _check_returns(values: Array) -> None:
    present = values[~np.isnan(values)]
    if present.size < MIN_RETURNS or np.diff(present).var() >= 2 * (1 - _PERSISTENT) * present.var():
        return
    if present.min() >= 0:
        raise DataError(
            "returns looks like a price series: it has no negative value and is highly autocorrelated. Pass "
            "np.log(prices).diff()."
        )
    _warn(
        "returns is highly autocorrelated, like a price series or its logarithm. If it holds prices or log prices, "
        "pass the log returns instead.",
        4,
    )


def _mask_stale_zeros(values: Array, dates: pd.DatetimeIndex | None) -> Array:
    """Set long runs of zero returns to NaN. Without dates, use the limit for daily data, which is the most lenient."""
    first = STALE_FROM.get("daily" if dates is None else infer_frequency(dates.sort_values()), STALE_FROM["monthly"])
    stale = (values == 0) & (streaks(values == 0, np.abs(values) > 0) >= first)
    if not stale.any() or not np.nansum(np.abs(values)):
        return values
    _warn(
        f"{stale.sum()} zero return(s) are treated as missing, because a price counts as stale from the {first}th "
        "zero return in a row.",
        4,
    )
    return np.where(stale, np.nan, values)
