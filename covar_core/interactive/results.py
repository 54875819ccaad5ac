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
from ..margins.history import History
from ..numerics.kernel import Array
from .summary import Summary, summarise


@dataclass(frozen=True, repr=False, eq=False)
class MarginForecast:
    """Forecasts made at the end of the sample, in the units of the returns and laid out as arch's.

    Each table has one row, labelled with the sample's last date, and a column for each step ahead: ``h.1``,
    ``h.2``, ... From 10 steps on the numbers are padded, as in ``h.01``.

    Attributes
    ----------
    mean
        The expected return of that one period, not of the periods up to it.
    variance
        The variance of that return. It includes the earlier shocks that the ARMA terms pass on.
    residual_variance
        The variance of that period's own shock: the expected sigma squared.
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
    """A fitted margin, in the units of the returns it was given.

    `mu`, `sigma`, `residuals` and `pit` are arrays with an entry per return, and `dated` holds them under the
    returns' dates. `mu[t]` and `sigma[t]` use the returns before t, with parameters from the whole sample.
    """

    _index: pd.Index | None = None
    _name: str | None = None

    @classmethod
    def of(cls, fit: GarchFit, index: pd.Index | None, name: object) -> FittedMargin:
        return cls(**_fields(fit), _index=index, _name=None if name is None else str(name))

    @property
    def dated(self) -> pd.DataFrame:
        """`mu`, `sigma`, `residuals` and `pit` as columns, with the returns' index, or else numbered from 0."""
        return pd.DataFrame({name: getattr(self, name) for name in ("mu", "sigma", "residuals", "pit")}, self._index)

    def forecast(self, horizon: int = 1) -> MarginForecast:
        """The mean and variance of each of the next returns, given the sample and the estimated parameters.

        Beyond one step, the GJR term is weighted by E[z²; z < 0]. For ``skewt`` that follows the fitted skew,
        whereas arch's analytic forecast takes 1/2. ``nts`` and ``nig`` take 1/2, since their recursion is the
        Student model's.

        Parameters
        ----------
        horizon
            How many periods after the sample's last row to forecast, whether or not that row is missing.

        Returns
        -------
        MarginForecast
            The tables `mean`, `variance` and `residual_variance`.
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
        """The estimates with their errors, t and p-values, the log-likelihood, AIC, BIC and convergence."""
        notes = [f"Warning: {self.collapse}."] if self.collapse else []
        if self.first_step_innovation is not None:
            notes.append(
                f"Fitted in two steps: the Student model, then {self.law.name} to its residuals. "
                "The second step's errors take the first as known."
            )
        return summarise(self._title, self, self._index, notes)

    def over(self, returns: History | Array) -> FittedMargin:
        """The same parameters run over other returns, whose dates are not known."""
        return dataclasses.replace(self, _history=History.of(returns), _index=None, _name=None)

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
    """A fitted copula.

    `params` are the family's own if it is static. Otherwise they are omega, b and a of each moving parameter's
    recursion, then those that do not move. `path` holds the family's parameters in each period as arrays, and
    `dated` holds them under the PITs' dates.
    """

    _index: pd.Index | None = None

    @classmethod
    def of(cls, fit: CopulaFit, index: pd.Index | None) -> FittedCopula:
        return cls(**_fields(fit), _index=index)

    @property
    def dated(self) -> pd.DataFrame:
        """`path` as columns, with the PITs' index, or else numbered from 0."""
        return pd.DataFrame(self.path, self._index)

    def forecast(self, horizon: int = 1) -> Copula:
        """The copula of the period after the sample, given all of the sample.

        Parameters
        ----------
        horizon
            Periods ahead. A static copula is the same at any horizon. A dynamic one has a forecast only for 1:
            its later parameters depend on PITs that have not been seen.

        Returns
        -------
        Copula
            As from `make_copula`, so `covar` and `coes` accept it.
        """
        _check_horizon(horizon)
        copulas = self.filter()[0]
        if horizon > 1 and any(map(np.ndim, copulas.values)):
            raise SettingsError(
                f"{self.model} cannot be forecast {horizon} periods ahead: after the next period its parameters "
                "depend on PITs that have not been seen. Use horizon=1, or static dynamics."
            )
        _warn_if_unreliable(f"the fit {self.flaw}" if self.flaw else "")
        return Copula(copulas.family, tuple(float(np.ravel(value)[-1]) for value in copulas.values))

    def summary(self) -> Summary:
        """The estimates with their errors, t and p-values, the log-likelihood, AIC, BIC and convergence."""
        notes = [f"Warning: the fit {self.flaw}."] if self.flaw else []
        if self.at_bound:
            notes.append(f"Warning: {self.at_bound}.")
        if self.clips:
            notes.append(f"{self.clips} PIT(s) at or very near 0 or 1 were clipped.")
        notes.append("The errors take the PITs as known, so they leave out the margins' uncertainty.")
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
