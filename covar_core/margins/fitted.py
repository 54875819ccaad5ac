"""The interface of a fitted margin, whether it is one GARCH model or the average of several."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..innovations.law import Innovation
from ..numerics import estimates
from ..numerics.kernel import Array
from ..numerics.lazy import lazy
from .history import ReturnHistory
from .recursion import Orders

#: A fit has collapsed if its 5% to 95% range is below this share of the usual width, either in the forecast or in this
#: share of the periods.
_COLLAPSED = 0.1
#: A fit has also collapsed if most returns are zero, and more than this share lie outside its 5% to 95% range.
_MAX_OUTSIDE = 0.2


def model_name(orders: Orders, distribution: str, volatility: str = "gjr") -> str:
    return f"arma({orders.ar},{orders.ma})-{volatility}({orders.p},{orders.o},{orders.q})-{distribution}"


@dataclass(frozen=True)
class MarginFit(ABC):
    """A fitted margin, in the units of the returns it was given.

    `mu`, `sigma` and `pit` have an entry per return. `mu[t]` and `sigma[t]` use the returns before t,
    with parameters from the whole sample; `pit` is NaN where the return is missing.
    """

    orders: Orders
    law: Innovation
    loglik: float
    converged: bool
    nobs: int
    _history: ReturnHistory = field(repr=False)
    periods: int = field(kw_only=True, repr=False)
    """The number of periods in the fitted sample, including those with a missing return."""
    first_step_innovation: Innovation | None = field(default=None, kw_only=True, repr=False)
    """For a margin that is fitted in two steps, the Student t distribution of the first step."""

    @property
    @abstractmethod
    def model(self) -> str: ...

    @lazy
    def params(self) -> dict[str, float]:
        """mu (the unconditional mean), ar1.., ma1.., omega, alpha1.., gamma1.., beta1.., then the shape parameters."""
        return self._recursion_params() | self.law.params

    @lazy
    def std_errors(self) -> dict[str, float]:
        """Classical standard errors, from the inverse Hessian. NaN for a parameter on a bound."""
        return dict(zip(self.params, self._std_errors().tolist(), strict=True))

    @property
    def aic(self) -> float:
        """Akaike's information criterion, 2 k - 2 loglik, for k estimated parameters."""
        return estimates.information_criteria(self.loglik, self._estimated, self.nobs)["aic"]

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, k log(nobs) - 2 loglik, for k estimated parameters."""
        return estimates.information_criteria(self.loglik, self._estimated, self.nobs)["bic"]

    @property
    def mu(self) -> Array:
        """The conditional mean of each return, given the earlier returns."""
        return self.extend()[0][:-1]

    @property
    def sigma(self) -> Array:
        """The conditional standard deviation of each return, given the earlier returns."""
        return self.extend()[1][:-1]

    @property
    def residuals(self) -> Array:
        """The standardised residuals, (return - mu) / sigma."""
        return (self._history.ret - self.mu) / self.sigma

    @lazy
    def pit(self) -> Array:
        """The probability integral transform of each return. NaN where the return is missing."""
        return self.law.cdf(self.residuals)

    @property
    def collapse(self) -> str:
        """A message if the fitted distribution has collapsed towards zero, and otherwise an empty string.

        On returns that are mostly zero, the likelihood grows without limit as the distribution concentrates at zero.
        The range from the 5% to the 95% quantile is usually about four mean absolute deviations.
        """
        low, high = self.law.ppf([0.05, 0.95])
        width, sizes = (high - low) * self.extend()[1], np.abs(self._history.ret - self.mu)
        narrow = width < _COLLAPSED * 4 * np.nanmean(sizes)
        # A narrow range is not a collapse if the returns in those periods really were that small.
        past = narrow[:-1] & ~np.isnan(sizes)
        if narrow[-1] or (past.mean() > _COLLAPSED and sizes[past].sum() > width[:-1][past].sum()):
            return (
                "the fitted volatility has collapsed to under a tenth of the returns' usual size: "
                "the price hardly moves"
            )
        # The optimiser can also stop at a partial collapse.
        present = ~np.isnan(sizes)
        if np.mean(self._history.ret[present] == 0) > 0.5:
            residuals = self.residuals[present]
            if (outside := np.mean((residuals < low) | (residuals > high))) > _MAX_OUTSIDE:
                return (
                    f"the fitted distribution has collapsed, so that {outside:.0%} of the returns lie outside "
                    "its 5% and 95% quantiles: the price hardly moves"
                )
        return ""

    @property
    @abstractmethod
    def long_run_mean(self) -> float: ...

    @property
    @abstractmethod
    def response(self) -> float:
        """The total coefficient with which a squared one-day fall enters the next period's variance."""

    @abstractmethod
    def over(self, returns: ReturnHistory | Array) -> MarginFit:
        """Filter other returns with the same parameters. `loglik` and `nobs` remain those of the original fit."""

    @abstractmethod
    def extend(self, later: ReturnHistory | ArrayLike = ()) -> tuple[Array, Array]:
        """mu and sigma over the sample, the `later` returns and one period more, with these parameters."""

    @abstractmethod
    def resampled(self, periods: np.ndarray) -> MarginFit:
        """Refit the model on a bootstrap draw of `periods`, then filter the actual returns with the new parameters."""

    @property
    @abstractmethod
    def _estimated(self) -> int:
        """The number of parameters."""

    @abstractmethod
    def _recursion_params(self) -> dict[str, float]: ...

    @abstractmethod
    def _std_errors(self) -> Array: ...
