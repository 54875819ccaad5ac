"""Adrian and Brunnermeier's CoVaR, by linear quantile regression on lagged state variables M.

    VaR_q  = the q quantile of the institution's return, regressed on (1, M)
    CoVaR  = c + g'M + s VaR_alpha        from the beta quantile of the system's return on (1, M, ret)
    ΔCoVaR = s (VaR_alpha - VaR_0.5)

The institution is exactly *at* its VaR (condition `eq`), and losses are negative.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError, FitError
from ..numerics.arguments import matrix, series
from ..numerics.kernel import Array, floats
from ..numerics.parameters import check_level
from ..numerics.simplex import quantile_basis
from .forecaster import Forecaster
from .window import Window

MIN_ROWS = 20
#: statsmodels stops once no standardised coefficient moves by this much. Simplex pivots then find the exact minimum.
_ROUGH_TOLERANCE = 0.05
_PIVOTS_PER_COEFFICIENT = 50
_SHORT = 500


class QuantileForecast(NamedTuple):
    value_at_risk: Array
    covar: Array
    delta_covar: Array


@dataclass(frozen=True)
class QuantileCovarFit:
    """The three regressions. Each set of coefficients is the intercept, then one slope for each state variable.

    A state that is constant, or is a linear function of earlier states, has the coefficient 0.
    """

    var_coefficients: Array
    median_coefficients: Array
    system_coefficients: Array
    slope: float
    """The slope of the system's beta quantile on the institution's return."""
    converged: bool
    """Whether all three regressions meet the optimality conditions of their linear programmes."""

    def predict(self, states: ArrayLike | None = None) -> QuantileForecast:
        """A forecast for each row of the lagged `states`, NaN if a state is missing. Without states, one forecast."""
        known = np.empty((1, 0)) if states is None else matrix("states", states)
        if known.shape[1] != len(self.var_coefficients) - 1:
            raise DataError(
                f"quantile regression: the fit has {len(self.var_coefficients) - 1} state variables, "
                f"but the forecast was given {known.shape[1]}."
            )

        def linear(coefficients: Array) -> Array:
            # A matrix product would round a row differently depending on the number of rows.
            total = np.full(len(known), coefficients[0])
            for column, coefficient in zip(known.T, coefficients[1:], strict=True):
                total += coefficient * column
            return total

        var, median = linear(self.var_coefficients), linear(self.median_coefficients)
        return QuantileForecast(var, linear(self.system_coefficients) + self.slope * var, self.slope * (var - median))


def fit_quantile_covar(
    ret: ArrayLike, system_ret: ArrayLike, states: ArrayLike | None = None, *, alpha: float, beta: float
) -> QuantileCovarFit:
    """Fit the three regressions on the rows where nothing is missing.

    `ret` and `system_ret` have n values. `states` is (n, k) and already lagged: row t holds what was known
    before return t.
    """
    alpha, beta = check_level("alpha", alpha), check_level("beta", beta)
    own, system = series("ret", ret), series("system_ret", system_ret)
    known = np.empty((len(own), 0)) if states is None else matrix("states", states)
    if not len(own) == len(system) == len(known):
        raise DataError(
            f"quantile regression: ret, system_ret and states have {len(own)}, {len(system)} and "
            f"{len(known)} rows. Give each one row per period."
        )
    complete = ~np.isnan(own + system + known.sum(axis=1))
    own, system, known = own[complete], system[complete], known[complete]
    if len(own) < (least := max(MIN_ROWS, 5 * (known.shape[1] + 2))):
        raise FitError(f"quantile regression needs {least} complete periods, but has {len(own)}.")
    k = known.shape[1]
    used = _independent_columns(np.column_stack([known, own]))
    if k not in used or np.ptp(system) == 0:
        raise FitError(
            "quantile regression needs returns that vary and are not a linear function of the state variables."
        )
    used.remove(k)

    def spread(coefficients: Array) -> Array:
        full = np.zeros(k + 1)
        full[[0, *(column + 1 for column in used)]] = coefficients
        return full

    var, var_solved = regress_quantile(own, known[:, used], alpha)
    median, median_solved = regress_quantile(own, known[:, used], 0.5)
    given, given_solved = regress_quantile(system, np.column_stack([known[:, used], own]), beta)
    return QuantileCovarFit(
        var_coefficients=spread(var),
        median_coefficients=spread(median),
        system_coefficients=spread(given[:-1]),
        slope=float(given[-1]),
        converged=var_solved and median_solved and given_solved,
    )


def _independent_columns(x: Array) -> list[int]:
    varying = np.flatnonzero(np.ptp(x, axis=0) > 1e-12 * np.abs(x).max(axis=0)).tolist()

    def independent(columns: list[int]) -> bool:
        trial = x[:, columns]
        return np.linalg.matrix_rank((trial - trial.mean(axis=0)) / trial.std(axis=0), rtol=1e-6) == len(columns)

    if not varying or independent(varying):
        return varying
    kept: list[int] = []
    for column in varying:
        if independent([*kept, column]):
            kept.append(column)
    return kept


def regress_quantile(y: Array, x: Array, level: float, near: Array | None = None) -> tuple[Array, bool]:
    """The intercept and slopes of the `level` quantile, and whether they are the exact minimum.

    `near` may give the residuals of a similar fit. They speed up the search and do not affect the result.
    """
    if x.shape[1] == 0:
        return np.array([np.quantile(y, level, method="averaged_inverted_cdf")]), True
    centre, scale, unit = x.mean(axis=0), x.std(axis=0), y.std()
    design, target = np.column_stack([np.ones(len(y)), (x - centre) / scale]), y / unit
    nearest = np.argsort(np.abs(_rough_residuals(target, design, level) if near is None else near), kind="stable")
    basis, solved = quantile_basis(target, floats(design.T), level, nearest, _PIVOTS_PER_COEFFICIENT * design.shape[1])
    basis.sort()
    coefficients = np.linalg.lstsq(design[basis], target[basis])[0]
    slopes = unit * coefficients[1:] / scale
    return np.r_[unit * coefficients[0] - centre @ slopes, slopes], solved


def _rough_residuals(y: Array, x: Array, level: float) -> Array:
    """Approximate residuals, from which the simplex method chooses its start. The minimum does not depend on them.

    statsmodels uses iteratively reweighted least squares, which approaches the minimum quickly but converges slowly. On
    a short sample, such as a backtest's window, its setup takes ten times as long as the pivots that it saves.
    """
    if len(y) <= _SHORT:
        return y - np.quantile(y, level)
    from statsmodels.regression.quantile_regression import QuantReg

    # Its standard errors, which are not used, divide by zero on tied data.
    with np.errstate(all="ignore"):
        return y - x @ QuantReg(y, x, hasconst=True).fit(level, vcov="iid", p_tol=_ROUGH_TOLERANCE).params


def _forecast(window: Window, *, alpha: float, beta: float) -> dict[str, Array]:
    past, states = slice(window.fitted), window.states
    known = None if states is None else states[past]
    fit = fit_quantile_covar(window.ret[past], window.system_ret[past], known, alpha=alpha, beta=beta)
    if not fit.converged:
        raise FitError("it did not converge")
    return {name: np.broadcast_to(values, window.ret.shape) for name, values in fit.predict(states)._asdict().items()}


FORECASTER = Forecaster("quantile_regression", _forecast, condition="eq")
