"""What `fit_margin` and `fit_copula` return: the fit, with dates, a summary and a forecast."""

from __future__ import annotations

import dataclasses
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..copulas.copula import Copula
from ..copulas.fit import CopulaFit
from ..data.findings import DataWarning
from ..errors import SettingsError
from ..margins.fit import GarchFit
from ..margins.fitted import MarginFit
from ..margins.history import ReturnHistory
from ..numerics.kernel import Array
from .summary import Summary, summarise


@dataclass(frozen=True, repr=False, eq=False)
class MarginForecast:
    """Forecasts made at the end of the sample, in the units of the returns and laid out as in the arch package.

    Each table has one row, labelled with the sample's last date, and a column for each step ahead: ``h.1``, ``h.2`` and
    so on. With a horizon of 10 or more the numbers are padded, as in ``h.01``.

    Attributes
    ----------
    mean : pandas.DataFrame
        The expected return of that single period. It is not cumulative.
    variance : pandas.DataFrame
        The variance of that return, including the earlier shocks that the ARMA terms pass on.
    residual_variance : pandas.DataFrame
        The variance of that period's own shock, which is the expected value of sigma squared.
    """

    mean: pd.DataFrame
    variance: pd.DataFrame
    residual_variance: pd.DataFrame

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table().to_html(max_rows=60, float_format="{:.6g}".format)

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame({name: table.iloc[0] for name, table in _fields(self).items()})


@dataclass(frozen=True, repr=False, eq=False)
class FittedMargin(GarchFit):
    """An ARMA-GJR-GARCH model that `fit_margin` has fitted, in the units of the returns that it was given.

    The arrays have one entry for each return. `mu[t]` and `sigma[t]` use the returns before t, with parameters
    estimated on the whole sample.

    Attributes
    ----------
    params : dict of str to float
        The estimates: ``mu`` (the unconditional mean), ``ar1``, ``ma1``, ``omega``, ``alpha1``, ``gamma1``, ``beta1``
        and so on for each lag, then the parameters of the distribution.
    std_errors : dict of str to float
        Classical standard errors, from the inverse Hessian. NaN for a parameter on a bound.
    loglik : float
        The maximised log-likelihood.
    aic, bic : float
        ``2 k - 2 loglik`` and ``k log(nobs) - 2 loglik``, for k estimated parameters. Lower is better.
    converged : bool
        Whether the optimiser converged and the volatility did not collapse.
    law : Innovation
        The fitted distribution of the standardised residuals. Pass the system's to `covar`.
    mu, sigma : numpy.ndarray
        The conditional mean and the conditional standard deviation of each return.
    residuals : numpy.ndarray
        The standardised residuals, ``(return - mu) / sigma``. NaN where the return is missing.
    pit : numpy.ndarray
        The probability integral transforms, ``law.cdf(residuals)``. A large loss has a PIT near 0.
    dated : pandas.DataFrame
        `mu`, `sigma`, `residuals` and `pit` as columns, with the index of the returns.
    """

    _index: pd.Index | None = None
    _name: str | None = None

    @classmethod
    def of(cls, fit: GarchFit, index: pd.Index | None, name: object) -> FittedMargin:
        return cls(**_fields(fit), _index=index, _name=None if name is None else str(name))

    @property
    def dated(self) -> pd.DataFrame:
        """`mu`, `sigma`, `residuals` and `pit` as columns, indexed like the returns, or from 0 if they had no index."""
        return pd.DataFrame({name: getattr(self, name) for name in ("mu", "sigma", "residuals", "pit")}, self._index)

    def forecast(self, horizon: int = 1) -> MarginForecast:
        """Forecast the mean and the variance of each of the next returns, given the whole sample.

        Beyond one step, the GJR term is weighted by E[z²; z < 0]. For ``skewt`` this weight follows the fitted skew,
        whereas the analytic forecast of the arch package uses 1/2. ``nts`` and ``nig`` use 1/2, because their recursion
        is that of the Student t model.

        Parameters
        ----------
        horizon : int
            The number of periods to forecast. They are counted from the sample's last row, even if its return is
            missing.

        Returns
        -------
        MarginForecast
            The tables `mean`, `variance` and `residual_variance`, each with one row and `horizon` columns.

        Warns
        -----
        DataWarning
            If the fit did not converge or its volatility collapsed.
        """
        _check_horizon(horizon)
        _warn_if_unreliable(self.collapse or ("" if self.converged else "the fit did not converge"))
        mu, sigma = self.extend(np.full(horizon - 1, np.nan))
        # Missing returns at the sample's end are as unknown as future ones.
        shocks = sigma[np.flatnonzero(~np.isnan(self.residuals))[-1] + 1 :] ** 2
        variance = np.convolve(shocks, self._impulse_response(shocks.size) ** 2)[: shocks.size]
        columns = [f"h.{step:0{len(str(horizon))}}" for step in range(1, horizon + 1)]
        origin = self.dated.index[-1:]
        return MarginForecast(*(pd.DataFrame([path[-horizon:]], origin, columns) for path in (mu, variance, shocks)))

    def summary(self) -> Summary:
        """Summarise the fit in a table.

        Returns
        -------
        Summary
            The estimates with their standard errors, t-statistics and p-values, then the log-likelihood, AIC, BIC,
            convergence and any warnings. It prints as text, and a notebook shows it as a table.
        """
        notes = [f"Warning: {self.collapse}."] if self.collapse else []
        if self.first_step_innovation is not None:
            notes.append(
                f"The model was fitted in two steps: first with Student t innovations, then {self.law.name} to the "
                "residuals. The standard errors of the second step treat the first step as known."
            )
        return summarise(self._title, self, self._index, notes)

    def over(self, returns: ReturnHistory | Array) -> FittedMargin:
        """Filter other returns with the same parameters. The result has no dates."""
        return dataclasses.replace(self, _history=ReturnHistory.of(returns), _index=None, _name=None)

    def __repr__(self) -> str:
        return _brief(self._title, self)

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    def _title(self) -> str:
        return f"Margin {self.model}" if self._name is None else f"Margin {self.model} of {self._name}"

    def _impulse_response(self, steps: int) -> Array:
        """The effect of a unit shock on its own return and on the later ones."""
        from scipy.signal import lfilter, unit_impulse

        ar = [-self.params[f"ar{lag + 1}"] for lag in range(self.orders.ar)]
        ma = [self.params[f"ma{lag + 1}"] for lag in range(self.orders.ma)]
        return lfilter([1.0, *ma], [1.0, *ar], unit_impulse(steps))


@dataclass(frozen=True, repr=False, eq=False)
class FittedCopula(CopulaFit):
    """A copula that `fit_copula` has fitted to the PITs of a system and an institution.

    Attributes
    ----------
    params : dict of str to float
        The estimates. A static copula has the family's parameters. A dynamic copula has ``omega``, ``b`` and ``a`` for
        each time-varying parameter (for BB7 with the suffixes ``_upper`` and ``_lower``), followed by the constant
        parameters.
    std_errors : dict of str to float
        Classical standard errors, which treat the PITs as known. NaN for a parameter on a bound.
    loglik : float
        The maximised log-likelihood.
    aic, bic : float
        ``2 k - 2 loglik`` and ``k log(nobs) - 2 loglik``, for k estimated parameters. Lower is better.
    converged : bool
        Whether the optimiser converged.
    path : dict of str to numpy.ndarray
        The family's parameters, with one entry for each pair of PITs. Entry t uses the pairs before t, with
        coefficients estimated on the whole sample.
    dated : pandas.DataFrame
        `path` as columns, with the index of the PITs.
    """

    _index: pd.Index | None = None

    @classmethod
    def of(cls, fit: CopulaFit, index: pd.Index | None) -> FittedCopula:
        return cls(**_fields(fit), _index=index)

    @property
    def dated(self) -> pd.DataFrame:
        """`path` as columns, indexed like the PITs, or from 0 if they had no index."""
        return pd.DataFrame(self.path, self._index)

    def forecast(self, horizon: int = 1) -> Copula:
        """Forecast the copula of the period after the sample, given the whole sample.

        Parameters
        ----------
        horizon : int
            The number of periods ahead. A static copula is the same at every horizon. A dynamic copula can be forecast
            only one period ahead, because its later parameters depend on future PITs.

        Returns
        -------
        Copula
            A single copula, like one from `make_copula`. Pass it to `covar`, `coes` or `ecovar`.

        Raises
        ------
        CovarError
            If the copula is dynamic and `horizon` is more than 1.

        Warns
        -----
        DataWarning
            If the fit did not converge, or is explosive at the end of the sample.
        """
        _check_horizon(horizon)
        copulas = self.filter()[0]
        if horizon > 1 and any(map(np.ndim, copulas.values)):
            raise SettingsError(
                f"{self.model} cannot be forecast {horizon} periods ahead: after the next period, its parameters "
                "depend on future PITs. Use horizon=1, or static dynamics."
            )
        _warn_if_unreliable(f"the fit {self.flaw}" if self.flaw else "")
        return Copula(copulas.family, tuple(float(np.ravel(value)[-1]) for value in copulas.values))

    def summary(self) -> Summary:
        """Summarise the fit in a table.

        Returns
        -------
        Summary
            The estimates with their standard errors, t-statistics and p-values, then the log-likelihood, AIC, BIC,
            convergence and any warnings. It prints as text, and a notebook shows it as a table.
        """
        notes = [f"Warning: the fit {self.flaw}."] if self.flaw else []
        if self.at_bound:
            notes.append(f"Warning: {self.at_bound}.")
        if self.clips:
            notes.append(f"{self.clips} PIT(s) at or very near 0 or 1 were clipped.")
        notes.append("The standard errors treat the PITs as known, so they ignore the estimation error of the margins.")
        return summarise(f"Copula {self.model}", self, self._index, notes)

    def __repr__(self) -> str:
        return _brief(f"Copula {self.model}", self)

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def _fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}


def _brief(title: str, fit: MarginFit | CopulaFit) -> str:
    params = ", ".join(f"{name}={value:.4g}" for name, value in fit.params.items())
    state = "converged" if fit.converged else "NOT converged"
    return f"<{title}: {fit.nobs} observations, log-likelihood {fit.loglik:.2f}, {state}\n {params}>"


def _check_horizon(horizon: object) -> None:
    if isinstance(horizon, bool) or not isinstance(horizon, int | np.integer) or horizon < 1:
        raise SettingsError(f"horizon must be a whole number of periods, 1 or more, not {horizon!r}.")


def _warn_if_unreliable(reason: str) -> None:
    if reason:
        warnings.warn(f"the forecast is unreliable, because {reason}. Try another model.", DataWarning, stacklevel=3)
