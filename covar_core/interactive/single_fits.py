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

#: No return has such an autocorrelation, and any price does.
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
    """Fit an ARMA(ar, ma)-GJR-GARCH(p, o, q) model by maximum likelihood.

    The start of the recursion and the stationarity condition are rugarch's. Decimal and percent returns
    give the same model, each in its own units.

    Parameters
    ----------
    returns
        One series in time order. The recursion steps over a NaN with its expected values. A Series whose
        dates run backwards is refused, and so are prices. A long run of zeros is read as missing, with a
        `DataWarning`, as `estimate` does.
    distribution
        ``normal``, ``student`` or ``skewt``; or ``nts`` or ``nig``, which are fitted to the residuals of
        the Student model, as Liu et al. do.

    Returns
    -------
    FittedMargin
        With `summary()`, `forecast()`, and its paths both as arrays and, in `dated`, under a Series' dates.
    """
    values = series("returns", returns)
    get_distribution(distribution)
    check_orders(Orders(ar, ma, p, o, q))
    _check_order("returns", returns)
    _check_returns(values)
    fit = fit_orders(_mask_stale_zeros(values, dates_of(returns)), Orders(*map(int, (ar, ma, p, o, q))), distribution)
    if fit.collapse:
        _warn(f"{fit.collapse}. Its quantiles are far too small, so use returns over longer periods.")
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
    """Fit a copula by maximum likelihood.

    Parameters
    ----------
    u, v
        The system's and the institution's PITs, in time order. A pair with a NaN is skipped. Values are
        clipped to [1e-10, 1 - 1e-10], and counted in the result's `clips`. They are paired by position.
        Series, such as a fitted margin's ``dated["pit"]``, give the result their dates; if the two have
        different dates there is a `DataWarning`, and the result has none.
    family
        As in `make_copula`.
    dynamics
        ``static``, ``patton``, ``patton_level`` or ``gas``. Each nests the static model.
    forcing
        The shock of a non-elliptical family's Patton recursion: ``distance``, |u - v|, or ``product``, u v.

    Returns
    -------
    FittedCopula
        With `summary()`, `forecast()`, and its parameters' path both as arrays and, in `dated`, under the dates.
    """
    if dynamics != "static":
        _check_order("u", u)
        _check_order("v", v)
    pits = Pits.of(u, v, forcing)
    index = _shared_index(u, v)
    fit = fit_model(pits, family, dynamics)
    if fit.at_bound:
        _warn(f"{fit.at_bound}. Use a family that can, such as student or frank.")
    return FittedCopula.of(fit, index)


def _warn(message: str, stacklevel: int = 3) -> None:
    warnings.warn(message, DataWarning, stacklevel=stacklevel)


def _shared_index(u: ArrayLike, v: ArrayLike) -> pd.Index | None:
    if mismatch := first_mismatch(u, v):
        _warn(
            f"u and v have different dates or labels, first {mismatch[0]} against {mismatch[1]}. They are paired by "
            "position, and the result has no dates. To pair them by date, pass *u.align(v).",
            4,
        )
        return None
    return index_of(v) if (index := index_of(u)) is None else index


def _check_order(name: str, values: ArrayLike) -> None:
    if (dates := dates_of(values)) is None or dates.is_monotonic_increasing:
        return
    if dates.is_monotonic_decreasing:
        raise DataError(f"{name} has its newest date first, so it would be fitted backwards. Use .sort_index().")
    _warn(f"the dates of {name} are not in order, and it is fitted as it stands. Use .sort_index().", 4)


def _check_returns(values: Array) -> None:
    present = values[~np.isnan(values)]
    if present.size < MIN_RETURNS or np.diff(present).var() >= 2 * (1 - _PERSISTENT) * present.var():
        return
    if present.min() >= 0:
        raise DataError("returns holds no negative value and wanders like a price. Pass np.log(prices).diff().")
    _warn("returns wanders like a price or its logarithm. If it is one, pass its log differences.", 4)


def _mask_stale_zeros(values: Array, dates: pd.DatetimeIndex | None) -> Array:
    """Without dates, the daily limit applies, which is the most lenient."""
    first = STALE_FROM.get("daily" if dates is None else infer_frequency(dates.sort_values()), STALE_FROM["monthly"])
    stale = (values == 0) & (streaks(values == 0, np.abs(values) > 0) >= first)
    if not stale.any() or not np.nansum(np.abs(values)):
        return values
    _warn(f"{stale.sum()} zero return(s) are read as missing: from the {first}th in a row, a price is stale.", 4)
    return np.where(stale, np.nan, values)
