"""Fit one ARMA-GJR-GARCH margin."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..config.models import MAX_ORDER
from ..errors import DataError, FitError, SettingsError
from ..innovations.distribution import Distribution
from ..innovations.law import Innovation, get_distribution
from ..numerics import estimates
from ..numerics.kernel import Array, floats
from ..numerics.lazy import lazy
from ..numerics.parameters import Space
from ..numerics.warm_starts import WarmStarts
from . import search
from .recursion import Orders, log_likelihood, make_filter, orders_of, parameter_names, run_filter, simulate_returns

MIN_RETURNS = 30
#: A fit has collapsed if it is under this share of its usual width in the forecast, or in this share of the periods.
_COLLAPSED = 0.1


@dataclass(frozen=True)
class _Likelihood:
    """The compiled likelihood of a model's orders and distribution, in the search's coordinates."""

    orders: Orders
    distribution: Distribution
    lower: Array
    upper: Array
    starts: Array
    reciprocal: np.ndarray

    def params(self, x: Array) -> tuple[Array, Array]:
        params, jacobian = np.zeros(x.size + 1), np.zeros((x.size + 1, x.size))
        search.to_params(x, self.orders, self.reciprocal, self.distribution.left_side, params, jacobian)
        return params, jacobian


@functools.cache
def _likelihood(orders: Orders, distribution: Distribution) -> _Likelihood:
    if distribution.density is None:
        distribution = get_distribution("student")
    shape = Space.of(distribution.parameters)
    reciprocal = np.array([p.reciprocal for p in distribution.parameters], dtype=bool)
    return _Likelihood(orders, distribution, *search.box(orders, shape), search.starts(orders, shape, 0.0), reciprocal)


def model_name(orders: Orders, distribution: str) -> str:
    return f"arma({orders.ar},{orders.ma})-gjr({orders.p},{orders.o},{orders.q})-{distribution}"


@dataclass(frozen=True)
class MarginFit:
    """A fitted margin, in the units of the returns it was given.

    `mu`, `sigma` and `pit` have an entry per return. `mu[t]` and `sigma[t]` use the returns before t,
    with parameters from the whole sample; `pit` is NaN where the return is missing.
    """

    orders: Orders
    law: Innovation
    loglik: float
    converged: bool
    nobs: int
    _returns: Array = field(repr=False)
    _centre: float = field(repr=False)
    _scale: float = field(repr=False)
    _x: Array = field(repr=False)
    _evaluations: int = field(repr=False)
    first_law: Innovation | None = field(default=None, repr=False)
    """Of a margin that is fitted in two steps, the Student distribution of the first."""
    _law_x: Array | None = field(default=None, repr=False)
    """The search's result for a distribution that is fitted in a second step."""

    @property
    def model(self) -> str:
        return model_name(self.orders, self.law.name)

    @lazy
    def params(self) -> dict[str, float]:
        """mu (the unconditional mean), ar1.., ma1.., omega, alpha1.., gamma1.., beta1.., and the distribution's."""
        values = self._in_units(self._x)[: len(self._names)]
        return dict(zip(self._names, values.tolist(), strict=True)) | self.law.params

    @lazy
    def std_errors(self) -> dict[str, float]:
        """Classical errors, from the Hessian. NaN for a parameter on a bound."""
        model = self._model
        f = make_filter(self._standardised(self._returns), self.orders, model.reciprocal.size)

        def gradient(x: Array) -> Array:
            params, jacobian = model.params(x)
            log_likelihood(f, params, model.distribution.density)
            return f.scores.sum(axis=1) @ jacobian

        errors = estimates.standard_errors(gradient, self._in_units, self._x, model.lower, model.upper)
        if self._law_x is not None:
            second = estimates.numerical_errors(*_residual_likelihood(self, self.law.distribution), self._law_x)
            errors = np.append(errors[: len(self._names)], second)
        return dict(zip(self.params, errors.tolist(), strict=True))

    @property
    def aic(self) -> float:
        return self._criteria["aic"]

    @property
    def bic(self) -> float:
        return self._criteria["bic"]

    @property
    def mu(self) -> Array:
        return self._path[0][:-1]

    @property
    def sigma(self) -> Array:
        return self._path[1][:-1]

    @property
    def residuals(self) -> Array:
        """Standardised: (return - mu) / sigma."""
        return (self._returns - self.mu) / self.sigma

    @lazy
    def pit(self) -> Array:
        return self.law.cdf(self.residuals)

    @property
    def collapse(self) -> str:
        """Why its quantiles cannot be believed; empty if they can.

        On returns that are mostly zero, the likelihood grows without limit as the distribution closes in on zero.
        The range from the 5% to the 95% quantile is usually about four mean absolute deviations.
        """
        low, high = self.law.ppf([0.05, 0.95])
        width, sizes = (high - low) * self._path[1], np.abs(self._returns - self.mu)
        narrow = width < _COLLAPSED * 4 * np.nanmean(sizes)
        # A spell in which the returns really were that small is no fault of the fit.
        past = narrow[:-1] & ~np.isnan(sizes)
        if not (narrow[-1] or (past.mean() > _COLLAPSED and sizes[past].sum() > width[:-1][past].sum())):
            return ""
        return "the fitted volatility has collapsed to under a tenth of the returns' usual size: the price hardly moves"

    @property
    def left(self) -> float:
        """E[z^2; z < 0], with which the recursion steps over a missing return."""
        return float(self._params[len(self._names)])

    def refit(self, returns: Array) -> MarginFit:
        """The same orders and distribution, fitted to other returns."""
        return fit_orders(floats(returns), self.orders, self.law.name)

    def rebuild(self, residuals: Array) -> Array:
        """The returns that these standardised residuals give, started as the fitted sample starts."""
        return simulate_returns(residuals, self.params, self.sigma[0] ** 2)[0]

    def over(self, returns: Array) -> MarginFit:
        """The same parameters run over other returns. `loglik` and `nobs` remain the fit's own."""
        return dataclasses.replace(self, _returns=returns)

    def extend(self, later: ArrayLike = ()) -> tuple[Array, Array]:
        """mu and sigma over the sample, the `later` returns and one period more, with these parameters."""
        later = floats(later)
        return self._filter(later, self._path[2])[:2] if later.size else self._path[:2]

    @property
    def _model(self) -> _Likelihood:
        return _likelihood(self.orders, self.law.distribution)

    @property
    def _criteria(self) -> dict[str, float]:
        return estimates.information_criteria(self.loglik, 2 + sum(self.orders) + len(self.law.values), self.nobs)

    @property
    def _names(self) -> list[str]:
        return parameter_names(self.orders)

    @lazy
    def _params(self) -> Array:
        return self._model.params(self._x)[0]

    @lazy
    def _path(self) -> tuple[Array, Array, float]:
        return self._filter(np.empty(0), math.nan)

    def _filter(self, later: Array, first_variance: float) -> tuple[Array, Array, float]:
        returns = np.concatenate([self._returns, later, [np.nan]])
        f = make_filter(self._standardised(returns), self.orders, 0)
        run_filter(f, self._params, first_variance)
        mu = self._centre + self._scale * (self._params[0] + f.mean[0])
        return mu, self._scale * np.sqrt(f.variance[0]), f.variance[0, 0]

    def _standardised(self, returns: Array) -> Array:
        return (returns - self._centre) / self._scale

    def _in_units(self, x: Array) -> Array:
        params = self._model.params(x)[0]
        params[0] = self._centre + self._scale * params[0]
        params[1 + self.orders.ar + self.orders.ma] *= self._scale**2
        return np.delete(params, len(self._names))


@dataclass(frozen=True)
class _RestoredFit(MarginFit):
    """Its `_x` holds the recursion's parameters themselves, in the units of the returns."""

    _errors: Mapping[str, float] = field(default_factory=dict, repr=False)

    @lazy
    def std_errors(self) -> dict[str, float]:
        return {name: self._errors.get(name, math.nan) for name in self.params}

    @lazy
    def _params(self) -> Array:
        return self._x

    def _in_units(self, x: Array) -> Array:
        return x


def restore_fit(
    params: Mapping[str, float],
    errors: Mapping[str, float],
    law: Innovation,
    returns: Array,
    *,
    loglik: float,
    converged: bool,
) -> MarginFit:
    """The fit that had these estimates on these returns. Its orders follow from the parameters that it has."""
    orders, side = orders_of(params), np.full(2, 0.5)  # A second step follows a symmetric first one.
    if law.distribution.density is not None:
        law.distribution.left_side(floats(law.values), side)
    x = floats([*(params[name] for name in parameter_names(orders)), side[1]])
    nobs = int(np.isfinite(returns).sum())
    return _RestoredFit(orders, law, loglik, converged, nobs, returns, 0.0, 1.0, x, 0, _errors=errors)


def check_orders(orders: Orders) -> None:
    for name, order in zip(orders._fields, orders, strict=True):
        if not isinstance(order, int | np.integer) or not 0 <= order <= MAX_ORDER:
            raise SettingsError(f"margin: {name} must be a whole number from 0 to {MAX_ORDER}, not {order!r}.")
    if orders.q and not (orders.p or orders.o):
        raise SettingsError("margin: with p = o = 0 no shock reaches the variance. Set p or o, or q = 0.")


def fit_orders(returns: Array, orders: Orders, distribution: str, warm_starts: WarmStarts | None = None) -> MarginFit:
    """Maximum likelihood, for arguments that have been checked."""
    present = returns[~np.isnan(returns)]
    if present.size < MIN_RETURNS:
        raise DataError(f"a margin needs at least {MIN_RETURNS} returns, but there are {present.size}.")
    centre = float(present.sum()) / present.size
    scale = math.sqrt(np.square(present - centre).sum() / present.size)
    if not 1e-12 * abs(centre) < scale < math.inf:
        raise DataError("the returns do not vary, so they have no volatility to fit. Is the price stale?")

    model = _likelihood(orders, get_distribution(distribution))
    fitted = model.distribution
    f = make_filter((returns - centre) / scale, orders, model.reciprocal.size)
    fixed = model.lower, model.upper, model.reciprocal, fitted.density, fitted.left_side
    x, loglik, converged, evaluations, _ = (warm_starts or WarmStarts()).search(
        model_name(orders, distribution), model.starts, lambda starts: search.maximise(f, starts, *fixed)
    )
    if not math.isfinite(loglik):
        raise FitError(f"{model_name(orders, distribution)}: the likelihood is not finite at any start.")
    shape = x[x.size - model.reciprocal.size :].tolist()
    law = Innovation(fitted.name, tuple(1 / v if flip else v for v, flip in zip(shape, model.reciprocal, strict=True)))
    loglik -= present.size * math.log(scale)
    fit = MarginFit(orders, law, loglik, converged, present.size, returns, centre, scale, x, evaluations)
    return fit if fitted.name == distribution else _second_step(fit, get_distribution(distribution))


def _residual_likelihood(fit: MarginFit, distribution: Distribution) -> tuple[Callable[[Array], Array], Space]:
    z = fit.residuals[~np.isnan(fit.residuals)]
    return lambda params: distribution.logpdf(z, *params), distribution.space or Space.of(distribution.parameters)


def _second_step(first: MarginFit, distribution: Distribution) -> MarginFit:
    """Keep the recursion, and fit `distribution` to its residuals."""
    log_densities, space = _residual_likelihood(first, distribution)
    x, loglik, converged = estimates.maximise(log_densities, space)
    if not math.isfinite(loglik):
        largest = np.nanmax(np.abs(first.residuals))
        raise FitError(f"{distribution.name} cannot reach a residual of {largest:.0f} standard deviations.")
    return dataclasses.replace(
        first,
        law=Innovation(distribution.name, tuple(space.parameters(x).tolist())),
        loglik=loglik - float(np.log(first.sigma[~np.isnan(first.residuals)]).sum()),
        converged=first.converged and converged,
        first_law=first.law,
        _law_x=x,
    )
