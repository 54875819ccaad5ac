"""Fit one ARMA-GJR-GARCH recursion, with or without realised measures."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping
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
from ..numerics.parameters import SearchSpace
from ..numerics.warm_starts import WarmStarts
from . import search
from .fitted import MarginFit, model_name
from .history import REALISED, ReturnHistory
from .recursion import (
    Filter,
    Orders,
    log_likelihood,
    make_filter,
    orders_of,
    parameter_names,
    run_filter,
    simulate_returns,
)
from .residuals import fit_innovation, innovation_errors

MIN_RETURNS = 30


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
def _likelihood(orders: Orders, distribution: Distribution, measures: int) -> _Likelihood:
    if distribution.density is None:
        distribution = get_distribution(first_step(distribution.name))
    shape = SearchSpace.of(distribution.parameters)
    reciprocal = np.array([p.reciprocal for p in distribution.parameters], dtype=bool)
    box, starts = search.box(orders, measures, shape), search.starts(orders, measures, shape)
    return _Likelihood(orders, distribution, *box, starts, reciprocal)


@dataclass(frozen=True)
class GarchFit(MarginFit):
    """One fitted GARCH model. Its variance equation uses all the realised measures in its history."""

    _centre: float = field(repr=False)
    _scale: float = field(repr=False)
    _x: Array = field(repr=False)
    _evaluations: int = field(repr=False)
    _innovation_x: Array | None = field(default=None, repr=False)
    """The optimiser's result for a distribution that is fitted in a second step."""

    @property
    def model(self) -> str:
        return _name(self.orders, self.law.name, self.measures)

    @property
    def measures(self) -> int:
        return self._history.measures

    @property
    def left(self) -> float:
        """E[z^2; z < 0], which the GJR term uses in place of a missing return."""
        return float(self._params[len(self._names)])

    @property
    def long_run_mean(self) -> float:
        return self.params["mu"]

    @property
    def response(self) -> float:
        return sum(self.params.get(name, 0.0) for name in ("alpha1", "gamma1", "rv", "rs"))

    def rebuild(self, residuals: Array) -> Array:
        """Simulate returns from standardised residuals, starting at the fitted sample's first variance."""
        return simulate_returns(residuals, self.params, self.sigma[0] ** 2)[0]

    def resampled(self, periods: np.ndarray) -> GarchFit:
        """A residual bootstrap. Realised measures cannot be simulated, so a model with them is `reweighted` instead."""
        if self.measures:
            return self.reweighted(floats(np.bincount(periods, minlength=self._history.size)))
        refitted = fit_orders(self.rebuild(self.residuals[periods]), self.orders, self.law.name)
        return dataclasses.replace(refitted, _history=self._history, periods=self.periods)

    def reweighted(self, counts: Array) -> GarchFit:
        """Refit with each period's log-likelihood weighted by `counts` (Gonçalves and White's bootstrap)."""
        return fit_orders(self._history, self.orders, self.law.name, counts=counts)

    def over(self, returns: ReturnHistory | Array) -> GarchFit:
        history = ReturnHistory.of(returns)
        return dataclasses.replace(self, _history=history.keeping(self.measures) if history.size else self._history[:0])

    def extend(self, later: ReturnHistory | ArrayLike = ()) -> tuple[Array, Array]:
        later = ReturnHistory.of(later)
        return self._filter(self._history.then(later), self._path[2])[:2] if later.size else self._path[:2]

    @property
    def _model(self) -> _Likelihood:
        return _likelihood(self.orders, self.law.distribution, self.measures)

    @property
    def _estimated(self) -> int:
        return len(self._names) + len(self.law.values)

    @property
    def _names(self) -> list[str]:
        return parameter_names(self.orders, self.measures)

    @lazy
    def _params(self) -> Array:
        return self._model.params(self._x)[0]

    @lazy
    def _path(self) -> tuple[Array, Array, float]:
        return self._filter(self._history, math.nan)

    def _recursion_params(self) -> dict[str, float]:
        return dict(zip(self._names, self._in_units(self._x).tolist(), strict=False))

    def _std_errors(self) -> Array:
        model = self._model
        f = filter_of(self._history, self._centre, self._scale, self.orders, model.reciprocal.size)

        def gradient(x: Array) -> Array:
            params, jacobian = model.params(x)
            log_likelihood(f, params, model.distribution.density)
            return f.scores.sum(axis=1) @ jacobian

        errors = estimates.standard_errors(gradient, self._in_units, self._x, model.lower, model.upper)
        if self._innovation_x is None:
            return errors
        return np.append(
            errors[: len(self._names)], innovation_errors(self.residuals, self.law.distribution, self._innovation_x)
        )

    def _filter(self, history: ReturnHistory, first_variance: float) -> tuple[Array, Array, float]:
        f = filter_of(history.with_next_period(), self._centre, self._scale, self.orders, 0)
        run_filter(f, self._params, first_variance)
        mu = self._centre + self._scale * (self._params[0] + f.mean[0])
        return mu, self._scale * np.sqrt(f.variance[0]), f.variance[0, 0]

    def _in_units(self, x: Array) -> Array:
        params = self._model.params(x)[0]
        params[0] = self._centre + self._scale * params[0]
        params[1 + self.orders.ar + self.orders.ma] *= self._scale**2
        return np.delete(params, len(self._names))


@dataclass(frozen=True)
class _RestoredFit(GarchFit):
    """A fit read from a stored run. `_x` holds the parameters themselves, in the units of the returns."""

    _errors: Mapping[str, float] = field(default_factory=dict, repr=False)

    def _std_errors(self) -> Array:
        return floats([self._errors.get(name, math.nan) for name in self.params])

    @lazy
    def _params(self) -> Array:
        return self._x

    def _in_units(self, x: Array) -> Array:
        return x


def restore_fit(
    params: Mapping[str, float],
    errors: Mapping[str, float],
    innovation: Innovation,
    returns: ReturnHistory | Array,
    *,
    loglik: float,
    converged: bool,
) -> GarchFit:
    """Rebuild a fit from its stored estimates. The names in `params` determine the model's orders."""
    orders, side = orders_of(params), np.full(2, 0.5)  # A two-step fit has a symmetric first step.
    if innovation.distribution.density is not None:
        innovation.distribution.left_side(floats(innovation.values), side)
    history = ReturnHistory.of(returns).keeping(sum(name in params for name in REALISED))
    x = floats([*(params[name] for name in parameter_names(orders, history.measures)), side[1]])
    nobs = int(np.isfinite(history.ret).sum())
    return _RestoredFit(
        orders, innovation, loglik, converged, nobs, history, 0.0, 1.0, x, 0, periods=history.size, _errors=errors
    )


def filter_of(history: ReturnHistory, centre: float, scale: float, orders: Orders, shapes: int) -> Filter:
    """A `Filter` for the history, standardised by `centre` and `scale`."""
    return make_filter((history.ret - centre) / scale, floats(history.realised.T / scale**2), orders, shapes)


def _name(orders: Orders, distribution: str, measures: int) -> str:
    return model_name(orders, distribution, "realised" if measures else "gjr")


def check_orders(orders: Orders) -> None:
    for name, order in zip(orders._fields, orders, strict=True):
        if not isinstance(order, int | np.integer) or not 0 <= order <= MAX_ORDER:
            raise SettingsError(f"margin: {name} must be a whole number from 0 to {MAX_ORDER}, not {order!r}.")
    if orders.q and not (orders.p or orders.o):
        raise SettingsError(
            "margin: with p = o = 0 the variance does not respond to shocks, so q must be 0. Set p or o to at least "
            "1, or set q = 0."
        )


def fit_orders(
    returns: ReturnHistory | Array,
    orders: Orders,
    distribution: str,
    warm_starts: WarmStarts | None = None,
    counts: Array | None = None,
) -> GarchFit:
    """Fit one model by maximum likelihood. The arguments must already be checked. `counts` weights each period."""
    history = ReturnHistory.of(returns)
    present = history.ret[~np.isnan(history.ret)]
    if present.size < MIN_RETURNS:
        raise DataError(f"a margin needs at least {MIN_RETURNS} returns, but there are {present.size}.")
    centre = float(present.sum()) / present.size
    scale = math.sqrt(np.square(present - centre).sum() / present.size)
    if not 1e-12 * abs(centre) < scale < math.inf:
        raise DataError("the returns do not vary, so they have no volatility to fit. Is the price stale?")

    model = _likelihood(orders, get_distribution(distribution), history.measures)
    fitted, name = model.distribution, _name(orders, distribution, history.measures)
    f = filter_of(history, centre, scale, orders, model.reciprocal.size)
    if counts is not None:
        f.counts[:] *= counts
    fixed = model.lower, model.upper, model.reciprocal, fitted.density, fitted.left_side
    x, loglik, converged, evaluations, _ = (warm_starts or WarmStarts()).search(
        name, model.starts, lambda starts: search.maximise(f, starts, *fixed)
    )
    if not math.isfinite(loglik):
        raise FitError(f"{name}: the likelihood is not finite at any starting value.")
    shape = x[x.size - model.reciprocal.size :].tolist()
    innovation = Innovation(
        fitted.name, tuple(1 / v if flip else v for v, flip in zip(shape, model.reciprocal, strict=True))
    )
    loglik -= present.size * math.log(scale)
    fit = GarchFit(
        orders,
        innovation,
        loglik,
        converged,
        present.size,
        history,
        centre,
        scale,
        x,
        evaluations,
        periods=history.size,
    )
    return fit if fitted.name == distribution else _second_step(fit, get_distribution(distribution), counts)


def first_step(distribution: str) -> str:
    """The distribution under which a recursion is fitted."""
    return "student" if get_distribution(distribution).density is None else distribution


def _second_step(first: GarchFit, distribution: Distribution, counts: Array | None) -> GarchFit:
    """Keep the recursion, and fit `distribution` to its residuals."""
    found = fit_innovation(first.residuals, first.sigma, distribution, counts)
    converged = first.converged and found.converged
    return dataclasses.replace(
        first,
        law=found.innovation,
        loglik=found.loglik,
        converged=converged,
        first_step_innovation=first.law,
        _innovation_x=found.x,
    )
