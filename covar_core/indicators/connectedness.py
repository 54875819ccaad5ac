"""Diebold and Yilmaz's connectedness: the share of each series' forecast error variance that is due to the others.

`connectedness` gives the formula. A_h is the VAR's moving-average matrix at lag h, and S is its residual covariance.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import pandas as pd

from ..errors import DataError, SettingsError
from ..numerics.arguments import numbers
from ..numerics.kernel import Array
from .windows import with_unrelated

HORIZON = 10
#: With fewer periods than this for each series, the rolling VAR is shrunk.
PERIODS_PER_SERIES = 4
_MAX_HORIZON = 1000


@dataclass(frozen=True)
class Connectedness:
    """The result of `connectedness`. Every value is in percent of a forecast error variance.

    Attributes
    ----------
    table : pandas.DataFrame of shape (N, N)
        Entry (i, j) is the share of the forecast error variance of series i that is due to shocks to series j. Each row
        sums to 100.
    total : float
        The total connectedness index, which is the mean of `from_others`.
    to_others, from_others : pandas.Series
        The column sums and the row sums of `table`, without its diagonal. They are not divided by N, so `to_others` can
        exceed 100.
    net : pandas.Series
        `to_others` minus `from_others`. It is positive for a net transmitter of shocks.
    null_value : float
        The `total` that unrelated series of the same number, length and persistence would give. It is found by shifting
        each series circularly in time by a different amount.
    """

    table: pd.DataFrame
    null_value: float

    @property
    def total(self) -> float:
        """The mean of `from_others`."""
        return float(self.from_others.mean())

    @property
    def to_others(self) -> pd.Series:
        """What each series transmits: the sum of its column of `table`, without the diagonal."""
        return pd.Series(directions(self.table.to_numpy())[0], self.table.index, name="to_others")

    @property
    def from_others(self) -> pd.Series:
        """What each series receives: the sum of its row of `table`, without the diagonal."""
        return pd.Series(directions(self.table.to_numpy())[1], self.table.index, name="from_others")

    @property
    def net(self) -> pd.Series:
        """`to_others` minus `from_others`."""
        return (self.to_others - self.from_others).rename("net")


def connectedness(frame: pd.DataFrame, lags: int = 4, horizon: int = HORIZON) -> Connectedness:
    """Compute Diebold and Yilmaz's (2012) connectedness table.

    A vector autoregression (VAR) with a constant is fitted to the whole of `frame` by least squares. With S its
    residual covariance and A_0 = I, A_1, ... its moving-average matrices, the generalised forecast error variance
    decomposition is::

        theta_ij = sum over h < horizon of (A_h S)_ij^2 / S_jj
        table_ij = 100 theta_ij / (sum over j of theta_ij)

    Parameters
    ----------
    frame : pandas.DataFrame of shape (periods, N)
        A row for each date, oldest first, and a column for each of two or more series. No value may be missing. Use log
        volatilities: on returns, the result shows little more than their correlation.
    lags : int
        The number of lags in the VAR.
    horizon : int
        The forecast horizon in periods. The period of the shock counts as the first.

    Returns
    -------
    Connectedness
        It has `table`, `total`, `to_others`, `from_others`, `net` and `null_value`, all in percent.

    Raises
    ------
    CovarError
        If a value is missing, a series is constant or a linear combination of the others, or there are fewer than
        ``(lags + 1) * (N + 1)`` rows.
    """
    from statsmodels.tsa.vector_ar.var_model import VAR

    for name, value in (("lags", lags), ("horizon", horizon)):
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 1 <= value <= _MAX_HORIZON:
            raise SettingsError(f"{name} must be a whole number from 1 to {_MAX_HORIZON:,}, not {value!r}.")
    frame = pd.DataFrame(frame)
    fits = (VAR(series).fit(lags) for series in with_unrelated(_checked(frame, lags)))
    table, *unrelated = (_shares(fit.ma_rep(horizon)[:horizon] @ fit.sigma_u) for fit in fits)
    null_value = float(directions(np.array(unrelated))[1].mean())
    return Connectedness(pd.DataFrame(table, frame.columns, frame.columns), null_value)


def _checked(frame: pd.DataFrame, lags: int) -> Array:
    """The checked values, standardised. Standardising does not change the variance shares."""
    if len(others := frame.select_dtypes(exclude="number").columns):
        raise DataError(f"the column {others[0]!r} does not hold numbers. If it holds the dates, make it the index.")
    values, (periods, size) = numbers("frame", frame), frame.shape
    if size < 2:
        raise DataError(f"connectedness needs at least two series, in columns, but has {size}.")
    if (wrong := np.argwhere(~np.isfinite(values))).size:
        row, column = wrong[0]
        raise DataError(
            f"{frame.columns[column]!r} is missing or infinite at {frame.index[row]}. Drop or fill such rows first."
        )
    if isinstance(frame.index, pd.DatetimeIndex) and not frame.index.is_monotonic_increasing:
        raise DataError("the dates are not in ascending order. Sort them first, with `sort_index`.")
    if periods < (least := (lags + 1) * (size + 1)):
        raise DataError(
            f"{size} series and {lags} lag(s) need {least} rows, but there are {periods}. Use fewer lags or series."
        )
    if (flat := np.ptp(values, axis=0) == 0).any():
        raise DataError(f"{frame.columns[flat.argmax()]!r} is constant. Remove that column.")
    scores = (values - values.mean(axis=0)) / values.std(axis=0)
    if np.linalg.matrix_rank(scores, rtol=1e-8) < size:
        raise DataError("one series is a copy or a linear combination of the others. Remove that column.")
    return scores


def one_lag_tables(scores: Array) -> Array:
    """The connectedness table of a VAR(1), for each (periods, series) window in a stack of standardised windows.

    If `is_shrunk`, each series is first regressed on its own lag. The remaining coefficients come from a ridge
    regression. Its penalty gives each equation about the degrees of freedom that least squares has at
    `PERIODS_PER_SERIES`.
    """
    past, present = (part - part.mean(axis=1, keepdims=True) for part in (scores[:, :-1], scores[:, 1:]))
    own = (past * present).sum(axis=1, keepdims=True) / np.square(past).sum(axis=1, keepdims=True)
    periods, size = scores.shape[1:]
    # Even least squares gets a tiny penalty, so that two collinear series cannot make the system singular.
    penalty = PERIODS_PER_SERIES * size if is_shrunk(periods, size) else 1e-9
    # The two forms cost about the same at two series for each period.
    responses = _responses_by_period if size > 2 * periods else _responses_by_series
    return _shares(responses(past, present - own * past, own, penalty))


def _responses_by_series(past: Array, rest: Array, own: Array, penalty: float) -> Iterator[Array]:
    """A_h S for each h. `own` holds each series' AR(1) coefficient, and `rest` holds the residuals of those fits."""
    identity = np.eye(past.shape[2])
    further = np.linalg.solve(past.mT @ past + penalty * identity, past.mT @ rest)
    slopes, residuals = own * identity + further, rest - past @ further
    return accumulate(range(HORIZON - 1), lambda last, _: slopes.mT @ last, initial=residuals.mT @ residuals)


def _responses_by_period(past: Array, rest: Array, own: Array, penalty: float) -> Iterator[Array]:
    """A_h S from the ridge regression's dual form, whose cost is quadratic in the number of series, not cubic."""
    dual = np.linalg.solve(past @ past.mT + penalty * np.eye(past.shape[1]), rest)
    residuals = penalty * dual
    carried = accumulate(range(HORIZON - 1), lambda last, _: own * last + last @ past.mT @ dual, initial=residuals)
    return (each.mT @ residuals for each in carried)


def is_shrunk(periods: int, series: int) -> bool:
    return periods < PERIODS_PER_SERIES * series


def directions(tables: Array) -> tuple[Array, Array]:
    """The connectedness of each series to the others, and from the others."""
    others = tables * (1 - np.eye(tables.shape[-1]))
    return others.sum(axis=-2), others.sum(axis=-1)


def _shares(responses: Iterable[Array]) -> Array:
    """The variance shares in percent, from A_h S for each h. The first of those matrices is S."""
    covariance = next(responses := iter(responses))
    theta = np.square(covariance)
    for response in responses:
        theta += np.square(response)
    theta /= np.diagonal(covariance, axis1=-2, axis2=-1)[..., None, :]
    return 100 * theta / theta.sum(axis=-1, keepdims=True)
