"""The Student t copula, with equal dependence in both tails. rho can vary over time, and nu is constant."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import betaln, ndtri, stdtr

from ...numerics.elementary import log, log1p
from ...numerics.kernel import Array
from ...numerics.parameters import Parameter
from ...numerics.special import digamma, student_quantile
from .. import elliptical, elliptical_group, links
from ..family import Family, Likelihood, density_kernel, evaluate, refresh_kernel
from ..student_quantiles import quantiles, series_at

#: The rows of `data`. First come (x - y)^2, (x + y)^2 and the terms without rho, each followed by its derivative in nu.
#: Then come the two normal scores, and four rows of working space for each quantile.
_APART, _TOGETHER, _REST, _SCORES, _X, _Y, _ROWS = 0, 2, 4, 6, 8, 12, 16


def prepare(u: Array, v: Array) -> list[Array]:
    rows = [np.zeros(u.size)] * _ROWS
    rows[_SCORES : _SCORES + 2] = ndtri(u), ndtri(v)
    return rows


@refresh_kernel
def refresh(data: Array, constants: Array, shock: Array) -> None:
    nu, x, y = constants[0], data[_X:_Y], data[_Y:]
    series = series_at(nu)
    quantiles(series, nu, data[_SCORES], x)
    quantiles(series, nu, data[_SCORES + 1], y)
    constant = math.lgamma(nu / 2 + 1) + math.lgamma(nu / 2) - 2 * math.lgamma((nu + 1) / 2)
    constant_nu = digamma(nu / 2) + 1 / nu - digamma((nu + 1) / 2)
    for row, sign in ((_APART, -1.0), (_TOGETHER, 1.0)):
        for t in range(data.shape[1]):
            combined = x[0, t] + sign * y[0, t]
            data[row, t], data[row + 1, t] = combined * combined, 2 * combined * (x[1, t] + sign * y[1, t])
    for t in range(data.shape[1]):
        decay = x[2, t] + y[2, t]
        data[_REST, t] = constant + 0.5 * (nu + 1) * decay
        data[_REST + 1, t] = constant_nu + 0.5 * decay + 0.5 * (nu + 1) * (x[3, t] + y[3, t])
    for t in range(data.shape[1]):
        shock[0, t], shock[1, t] = x[0, t] * y[0, t], x[1, t] * y[0, t] + x[0, t] * y[1, t]


@density_kernel
def density(data: Array, params: Array, out: Array) -> None:
    for t in range(data.shape[1]):
        rho, nu = params[0, t], params[1, t]
        above, below = 0.5 / (1 - rho), 0.5 / (1 + rho)
        apart, together = data[_APART, t] * above, data[_TOGETHER, t] * below
        ratio = (apart + together) / nu
        decay, pull = log1p(ratio), (nu + 2) / (nu + apart + together)
        moved = data[_APART + 1, t] * above + data[_TOGETHER + 1, t] * below
        rest, rest_nu = data[_REST, t], data[_REST + 1, t]
        out[0, t] = rest + 0.5 * log(4 * above * below) - 0.5 * (nu + 2) * decay
        out[1, t] = 4 * rho * above * below - pull * (apart * above - together * below)
        out[2, t] = rest_nu - 0.5 * decay - 0.5 * pull * (moved - ratio)


def logpdf(u: Array, v: Array, rho: Array, nu: Array) -> Array:
    """The log density from exact quantiles, because the table that a fit uses does not cover every nu and u."""
    x, y, rho, nu = np.broadcast_arrays(student_quantile(nu, u), student_quantile(nu, v), rho, nu)
    constant = np.log(nu / (2 * np.pi)) + 2 * betaln(0.5, nu / 2)
    rest = constant + (nu + 1) / 2 * (np.log1p(x * x / nu) + np.log1p(y * y / nu))
    rows = [part for row in ((x - y) ** 2, (x + y) ** 2, rest) for part in (np.ravel(row), np.zeros(x.size))]
    return evaluate(density, rows, [rho, nu]).reshape(x.shape)


def _spread(y: Array, rho: Array, nu: Array) -> Array:
    """Given Y = y, X is rho y plus this times a t with nu + 1 degrees of freedom."""
    return np.sqrt((nu + y * y) * (1 - rho) * (1 + rho) / (nu + 1))


def h(u: Array, v: Array, rho: Array, nu: Array) -> Array:
    y = student_quantile(nu, v)
    return stdtr(nu + 1, (student_quantile(nu, u) - rho * y) / _spread(y, rho, nu))


def level_eq(q: Array, v: Array, rho: Array, nu: Array) -> Array:
    y = student_quantile(nu, v)
    return stdtr(nu, rho * y + _spread(y, rho, nu) * student_quantile(nu + 1, q))


def tail_dependence(rho: Array, nu: Array) -> tuple[Array, Array]:
    both = 2 * stdtr(nu + 1, -np.sqrt((nu + 1) * (1 - rho) / (1 + rho)))
    return both, both


FAMILY = Family(
    name="student",
    # At nu = 100, no sample can distinguish it from the Gaussian copula. Below 2, the recursion's shock has no mean.
    parameters=(elliptical.RHO, Parameter("nu", "[1, 1e6]", (2.01, 100.0), 7.0, reciprocal=True)),
    cdf=lambda u, v, rho, nu: elliptical.cdf(student_quantile(nu, u), student_quantile(nu, v), rho, nu),
    h=h,
    logpdf=logpdf,
    tail_dependence=tail_dependence,
    examples=((-0.4, 5.0), (0.3, 5.0), (0.85, 5.0)),
    likelihood=Likelihood(prepare, density, (links.TANH,), refresh),
    kendall_tau=elliptical.kendall_tau,
    level_le=lambda q, v, rho, nu: stdtr(nu, elliptical.quantile_below(q, v, student_quantile(nu, v), rho, nu)),
    level_eq=level_eq,
    level_joint=elliptical_group.equicorrelated_level,
    elliptical=True,
)
