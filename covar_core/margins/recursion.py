"""The ARMA-GJR-GARCH recursion and its analytic scores.

    r_t = m_t + e_t      m_t = mu + sum phi_j (r_{t-j} - mu) + sum psi_j e_{t-j}
    h_t = omega + sum (alpha_j + gamma_j 1[e_{t-j} < 0]) e_{t-j}^2 + sum beta_j h_{t-j}
          + rv RV_{t-1} + rs RS_{t-1} + rs_system RS_system_{t-1}

The last line has a term for each realised measure that the series has, if any. Those measures are never missing.

It starts as rugarch does: earlier deviations are zero, and the first max(p, o, q) variances are the
sample mean of e^2. A missing return takes its expected values: e = 0, e^2 = h, and 1[e < 0] e^2 =
`left` h with `left` = E[z^2; z < 0]. Both recursions are then linear, with weights that vary only at
missing returns, and so is each derivative.

`params` is (mu, phi..., psi..., omega, alpha..., gamma..., beta..., realised..., left, shape...).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..numerics.elementary import log
from ..numerics.kernel import Array, KernelPointer, floats, kernel
from ..numerics.rows import add_lagged, dot, fill, recur
from .history import REALISED


class Orders(NamedTuple):
    ar: int
    ma: int
    p: int
    o: int
    q: int


#: The coefficients of each of the `Orders`, which are numbered by their lag.
TERMS = ("ar", "ma", "alpha", "gamma", "beta")


def parameter_names(orders: Orders, measures: int = 0) -> list[str]:
    ar, ma, alpha, gamma, beta = _lagged_names(orders)
    return ["mu", *ar, *ma, "omega", *alpha, *gamma, *beta, *REALISED[:measures]]


def orders_of(params: Mapping[str, float]) -> Orders:
    return Orders(*(next(n for n in itertools.count() if f"{term}{n + 1}" not in params) for term in TERMS))


def _lagged_names(orders: Orders) -> list[list[str]]:
    return [[f"{term}{lag + 1}" for lag in range(order)] for term, order in zip(TERMS, orders, strict=True)]


class Filter(NamedTuple):
    """A series of returns, with the working arrays that the recursion fills."""

    orders: Orders
    returns: Array
    """Zero where missing."""
    realised: Array
    """A row for each measure."""
    observed: Array
    missing: Array
    counts: Array
    """Each period's weight in the likelihood. It equals `observed`, except in a bootstrap."""
    mean: Array
    """One row: m - mu."""
    variance: Array
    """One row: h."""
    residual: Array
    mean_weights: Array
    variance_weights: Array
    mean_slopes: Array
    """The residual's derivative in each parameter of the mean."""
    scores: Array
    density: Array
    scratch: Array


@kernel(brief=True)
def make_filter(returns: Array, realised: Array, orders: Orders, shapes: int) -> Filter:
    n = returns.size
    values, observed, missing = np.zeros(n), np.zeros(n), np.ones(n)
    for t in range(n):
        if math.isfinite(returns[t]):
            values[t], observed[t], missing[t] = returns[t], 1.0, 0.0
    means, lags = 1 + orders.ar + orders.ma, max(orders.p, orders.o, orders.q, min(len(realised), 1))
    return Filter(
        orders=orders,
        returns=values,
        realised=realised,
        observed=observed,
        missing=missing,
        counts=observed.copy(),
        mean=np.zeros((1, n)),
        variance=np.zeros((1, n)),
        residual=np.zeros(n),
        mean_weights=np.zeros((max(orders.ar, orders.ma), n)),
        variance_weights=np.zeros((lags, n)),
        mean_slopes=np.zeros((means, n)),
        scores=np.zeros((means + orders.p + orders.o + orders.q + len(realised) + 2 + shapes, n)),
        density=np.zeros((2 + shapes, n)),
        scratch=np.ones((6, n)),
    )


@kernel()
def _filter_mean(f: Filter, params: Array) -> None:
    ar, ma, n = f.orders.ar, f.orders.ma, f.returns.size
    ones, deviation, mean, slopes = f.scratch[0], f.scratch[1], f.mean[0], f.mean_slopes
    mu, observed, residual = params[0], f.observed, f.residual
    for t in range(n):
        deviation[t] = observed[t] * (f.returns[t] - mu)
        mean[t] = 0.0
    for row in range(1 + ar + ma):
        fill(slopes[row], 0.0)
    recursive = ma > 0 or dot(f.missing[: n - 1], ones) > 0
    for j in range(max(ar, ma)):
        phi, psi = params[1 + j] if j < ar else 0.0, params[1 + ar + j] if j < ma else 0.0
        add_lagged(mean, phi + psi, deviation, ones, j + 1)
        add_lagged(slopes[0], -phi - psi, observed, ones, j + 1)
        if recursive:
            fill(f.mean_weights[j], 0.0)
            add_lagged(f.mean_weights[j], phi, f.missing, ones, j + 1)
            add_lagged(f.mean_weights[j], -psi, observed, ones, j + 1)
    if recursive:
        recur(f.mean, f.mean_weights)
    for t in range(n):
        residual[t] = observed[t] * (deviation[t] - mean[t])
        deviation[t] = mean[t] + residual[t]
    for j in range(ar + ma):
        add_lagged(slopes[1 + j], 1.0, deviation if j < ar else residual, ones, j + 1 if j < ar else j + 1 - ar)
    if recursive:
        recur(slopes, f.mean_weights)
    for row in range(1 + ar + ma):
        slope, own = slopes[row], 1.0 if row == 0 else 0.0
        for t in range(n):
            slope[t] = -observed[t] * (slope[t] + own)


@kernel(brief=True)
def run_filter(f: Filter, params: Array, first_variance: float) -> None:
    """Fill `mean` and `variance`, and fill `scores` with the variance's derivatives.

    If `first_variance` is NaN, the recursion starts at the mean of e^2. Forecasts pass the value from the fitted
    window.
    """
    _filter_mean(f, params)
    p, o, q, n = f.orders.p, f.orders.o, f.orders.q, f.returns.size
    means = f.mean_slopes.shape[0]
    alphas = means + 1
    gammas, betas, realised = alphas + p, alphas + p + o, alphas + p + o + q
    lefts = realised + len(f.realised)
    lags, left, count = len(f.variance_weights), params[lefts], dot(f.observed, f.observed)
    ones, negative, response, square = f.scratch[0], f.scratch[1], f.scratch[2], f.scratch[3]
    e, h, slopes, missing = f.residual, f.variance[0], f.scores, f.missing

    fill(h, params[means])
    for row in range(lefts + 1):
        fill(slopes[row], 1.0 if row == means else 0.0)
    for j in range(len(f.realised)):
        add_lagged(h, params[realised + j], f.realised[j], ones, 1)
        add_lagged(slopes[realised + j], 1.0, f.realised[j], ones, 1)
    for j in range(lags):
        alpha, gamma = params[alphas + j] if j < p else 0.0, params[gammas + j] if j < o else 0.0
        for t in range(n):
            response[t] = alpha * e[t] + gamma * min(e[t], 0.0)
        add_lagged(h, 1.0, response, e, j + 1)
        for row in range(means):
            add_lagged(slopes[row], 2.0, response, f.mean_slopes[row], j + 1)
        fill(f.variance_weights[j], params[betas + j] if j < q else 0.0)
        add_lagged(f.variance_weights[j], alpha + gamma * left, missing, ones, j + 1)
        fill(f.variance_weights[j, :lags], 0.0)
    fill(h[:lags], dot(e, e) / count if math.isnan(first_variance) else first_variance)
    recur(f.variance, f.variance_weights)

    for t in range(n):
        square[t] = e[t] * e[t] + missing[t] * h[t]
        negative[t] = min(e[t], 0.0) * e[t] + left * missing[t] * h[t]
    for j in range(p):
        add_lagged(slopes[alphas + j], 1.0, square, ones, j + 1)
    for j in range(o):
        add_lagged(slopes[gammas + j], 1.0, negative, ones, j + 1)
        add_lagged(slopes[lefts], params[gammas + j], missing, h, j + 1)
    for j in range(q):
        add_lagged(slopes[betas + j], 1.0, h, ones, j + 1)
    for row in range(lefts + 1):
        fill(slopes[row, :lags], 2 * dot(e, f.mean_slopes[row]) / count if row < means else 0.0)
    recur(slopes[: lefts + 1], f.variance_weights)


@kernel()
def log_likelihood(f: Filter, params: Array, density: KernelPointer) -> float:
    """The log-likelihood of the observed returns. Fills `scores` with each one's derivatives."""
    run_filter(f, params, math.nan)
    n, shapes = f.returns.size, f.density.shape[0] - 2
    first_shape = params.size - shapes
    z, precision, by_variance, by_residual = f.scratch[1], f.scratch[2], f.scratch[4], f.scratch[5]
    h, counts, logpdf, slope = f.variance[0], f.counts, f.density[0], f.density[1]
    for t in range(n):
        precision[t] = 1 / math.sqrt(h[t])
        z[t] = f.residual[t] * precision[t]
    density(z, params[first_shape:], f.density)
    for t in range(n):
        logpdf[t] += log(precision[t])
    for t in range(n):
        by_residual[t] = counts[t] * slope[t] * precision[t]
        by_variance[t] = -0.5 * counts[t] * (1 + z[t] * slope[t]) * precision[t] * precision[t]
    for row in range(first_shape):
        score = f.scores[row]
        for t in range(n):
            score[t] *= by_variance[t]
        if row < f.mean_slopes.shape[0]:
            add_lagged(score, 1.0, by_residual, f.mean_slopes[row], 0)
    for i in range(shapes):
        fill(f.scores[first_shape + i], 0.0)
        add_lagged(f.scores[first_shape + i], 1.0, counts, f.density[2 + i], 0)
    return dot(logpdf, counts)


def simulate_returns(z: Array, params: Mapping[str, float], first_variance: float) -> tuple[Array, Array]:
    """The returns and variances that standardised residuals give: the inverse of `run_filter`."""
    terms = [floats([params[name] for name in names]) for names in _lagged_names(orders_of(params))]
    deviation, variance = _deviations(floats(z), first_variance, params["omega"], *terms)
    return params["mu"] + deviation, variance


@kernel(brief=True)
def _deviations(
    z: Array,
    first_variance: float,
    omega: float,
    ar: Array,
    ma: Array,
    alpha: Array,
    gamma: Array,
    beta: Array,
) -> tuple[Array, Array]:
    deviation, e, h = np.zeros(z.size), np.zeros(z.size), np.full(z.size, first_variance)
    for t in range(z.size):
        if t >= max(alpha.size, gamma.size, beta.size):
            h[t] = omega
            for j in range(alpha.size):
                h[t] += alpha[j] * e[t - 1 - j] ** 2
            for j in range(gamma.size):
                h[t] += gamma[j] * min(e[t - 1 - j], 0.0) ** 2
            for j in range(beta.size):
                h[t] += beta[j] * h[t - 1 - j]
        deviation[t] = e[t] = math.sqrt(h[t]) * z[t]
        for j in range(min(ar.size, t)):
            deviation[t] += ar[j] * deviation[t - 1 - j]
        for j in range(min(ma.size, t)):
            deviation[t] += ma[j] * e[t - 1 - j]
    return deviation, h
