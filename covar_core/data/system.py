"""The system's return: a portfolio of its members, optionally leaving some of them out.

Sums run through the columns one at a time, and a non-member adds an exact zero. So a row's result depends, bit for
bit, only on that row's members, and not on other rows, empty columns or memory layout.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..config.data import SystemSettings


def system_return(
    returns: ArrayLike, weights: ArrayLike, leave_out: Iterable[int] = (), average: str = "simple"
) -> np.ndarray:
    """The log return of the members other than the columns at positions `leave_out`.

    Parameters
    ----------
    returns, weights : (T, N)
        Log returns and unnormalised weights. A member has both; NaN in either means none.
    average
        `simple` gives `log(sum w exp(r) / sum w)`, a portfolio's return; `log` gives `sum w r / sum w`.

    Returns
    -------
    (T,), NaN where no member is left.
    """
    terms, mass = _terms(returns, weights, average)
    columns = list(leave_out)
    terms[:, columns] = mass[:, columns] = 0.0
    return _mean(terms.cumsum(axis=1)[:, -1], mass.cumsum(axis=1)[:, -1], average)


def leave_one_out(returns: ArrayLike, weights: ArrayLike, average: str = "simple") -> np.ndarray:
    """(T, N): column j is the system's return without j, as `system_return`, in O(N T) for all."""
    terms, mass = _terms(returns, weights, average)
    return _mean(_sum_of_others(terms), _sum_of_others(mass), average)


def systems_of(returns: pd.DataFrame, weights: ArrayLike, settings: SystemSettings) -> tuple[pd.DataFrame, np.ndarray]:
    """The returns of each institution's system, and those of the portfolio of all members."""
    of_all = system_return(returns, weights, average=settings.average)
    values = leave_one_out(returns, weights, settings.average) if settings.leave_out else of_all[:, None]
    return pd.DataFrame(np.broadcast_to(values, returns.shape), returns.index, returns.columns), of_all


def _terms(returns: ArrayLike, weights: ArrayLike, average: str) -> tuple[np.ndarray, np.ndarray]:
    values, mass = (np.array(array, dtype=float, order="C") for array in (returns, weights))
    absent = np.isnan(values) | np.isnan(mass)
    values[absent] = mass[absent] = 0.0
    if average == "simple":
        np.exp(values, out=values)
    values *= mass
    return values, mass


def _sum_of_others(terms: np.ndarray) -> np.ndarray:
    # Add the sums before and after each column. Subtracting a column from the total would lose digits if it is huge.
    others = np.zeros_like(terms)
    others[:, 1:] = terms[:, :-1].cumsum(axis=1)
    others[:, :-1] += terms[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return others


def _mean(total: np.ndarray, mass: np.ndarray, average: str) -> np.ndarray:
    mean = np.divide(total, mass, out=np.full(total.shape, np.nan), where=mass > 0)
    return np.log(mean) if average == "simple" else mean
