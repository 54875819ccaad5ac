"""The peer for dynamic fits and walk-forward estimation: the same models in plain NumPy, SciPy and arch.

It is written to be fast. The data is transformed once; `patton` is a linear filter; `patton_level` loops over
Python floats; and a likelihood with all its finite differences is one pass over a matrix, in which a path or a set
of Student quantiles that two rows share is computed once. The bounds and the starts are the product's.
`patton_level` is kept stable by a constraint of SLSQP's on the path's greatest persistence.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from arch import arch_model
from scipy.optimize import brentq, minimize
from scipy.signal import lfilter
from scipy.special import expit, gammaln, logit, stdtrit

from covar_core.copulas.registry import get_dynamics
from covar_core.numerics.kernel import Array

_STEP = 1e-7


class PeerLink(NamedTuple):
    parameter: Callable[[Array], Array]
    level: Callable[[float], float]
    inverse: Callable[[float], float]
    bounds: tuple[float, float]
    start: float
    scale: float = 1.0


def _logistic(f: float) -> float:
    return 1 / (1 + math.exp(-f))


def _slope(level: Callable[[float], float], f: float) -> float:
    return (level(f + 1e-3) - level(f - 1e-3)) / 2e-3


LINKS = {
    "clayton": [PeerLink(np.exp, math.exp, math.log, (1e-4, 200), 1.2)],
    "frank": [PeerLink(np.asarray, float, float, (-400, 400), 5, scale=10)],
    "gumbel": [PeerLink(lambda f: 1 + np.exp(f), math.exp, lambda p: math.log(p - 1), (1.0001, 100), 1.8)],
    "bb7": [
        PeerLink(lambda f: 1 / np.log2(2 - expit(f)), _logistic, lambda p: logit(2 - 2 ** (1 / p)), (1.0001, 100), 1.7),
        PeerLink(lambda f: -1 / np.log2(expit(f)), _logistic, lambda p: logit(2 ** (-1 / p)), (0.01, 100), 1),
    ],
    "student": [
        PeerLink(
            lambda f: np.tanh(f / 2), lambda f: math.tanh(f / 2), lambda p: 2 * math.atanh(p), (-0.9999, 0.9999), 0.6
        )
    ],
}


class Sample:
    """A pair of PIT series, with each family's log density on it."""

    def __init__(self, u: Array, v: Array) -> None:
        self.u, self.v, self.x, self.y = u, v, -np.log(u), -np.log(v)
        self.log_x, self.log_y, self.not_u, self.not_v = np.log(self.x), np.log(self.y), np.log1p(-u), np.log1p(-v)
        self.counts = np.minimum(np.arange(1, u.size), 10)
        self.distance = self.window_mean(np.abs(u - v))
        self.student_terms = functools.lru_cache(4)(self._student_terms)

    def window_mean(self, shock: Array) -> Array:
        """For the second period and each later one."""
        return np.convolve(shock, np.ones(10))[: shock.size - 1] / self.counts

    def _student_terms(self, inverse_nu: float) -> Array:
        nu = 1 / inverse_nu
        x, y = stdtrit(nu, self.u), stdtrit(nu, self.v)
        rest = gammaln(nu / 2 + 1) + gammaln(nu / 2) - 2 * gammaln((nu + 1) / 2)
        return np.array([x * x + y * y, x * y, rest + (nu + 1) / 2 * np.log((1 + x * x / nu) * (1 + y * y / nu))])

    def student(self, rho: Array, inverse_nu: Array) -> Array:
        squares, product, rest = np.stack([self.student_terms(value) for value in inverse_nu.ravel()], axis=1)
        gap = 1 - rho * rho
        distance = (squares - 2 * rho * product) * inverse_nu / gap
        return rest - np.log(gap) / 2 - (0.5 / inverse_nu + 1) * np.log1p(distance)

    def clayton(self, theta: Array) -> Array:
        total = np.log1p(np.expm1(theta * self.x) + np.expm1(theta * self.y))
        return np.log1p(theta) + (1 + theta) * (self.x + self.y) - (2 + 1 / theta) * total

    def frank(self, theta: Array) -> Array:
        a, b, c = np.exp(-theta * self.u), np.exp(-theta * self.v), np.exp(-theta)
        return np.log(theta * (1 - c) * a * b / (a + b - a * b - c) ** 2)

    def gumbel(self, theta: Array) -> Array:
        total = np.log(np.exp(theta * self.log_x) + np.exp(theta * self.log_y))
        norm = np.exp(total / theta)
        powers = (theta - 1) * (self.log_x + self.log_y) + (1 / theta - 2) * total
        return self.x + self.y - norm + powers + np.log(norm + theta - 1)

    def bb7(self, theta: Array, delta: Array) -> Array:
        p, q = -np.log1p(-np.exp(theta * self.not_u)), -np.log1p(-np.exp(theta * self.not_v))
        w = np.log1p(np.expm1(delta * p) + np.expm1(delta * q)) / delta
        odds = np.expm1(w)
        powers = (theta - 1) * (self.not_u + self.not_v) + (1 + delta) * (p + q - 2 * w)
        return powers + (1 / theta - 2) * (np.log(odds) - w) + np.log(theta * (1 + delta) * odds + theta - 1)


def _maximise(
    logliks: Callable[[Array], Array],
    starts: list[list[float]],
    bounds: list[Any],
    n: int,
    slack: Callable[[Array], Array] | None = None,
) -> tuple[float, Array]:
    """The best SLSQP result over the starts.

    `logliks` and `slack` take a row per point, and `slack` must not be negative.
    """
    steps = np.vstack([np.zeros(len(bounds)), _STEP * np.eye(len(bounds))])

    def objective(x: Array) -> tuple[float, Array]:
        values = -logliks(x + steps) / n
        return (values[0], (values[1:] - values[0]) / _STEP) if np.isfinite(values).all() else (1e3, steps[0])

    def slopes(x: Array) -> Array:
        values = slack(x + steps)
        return (values[1:] - values[0]).T / _STEP

    constraints = [{"type": "ineq", "fun": lambda x: slack(x[None])[0], "jac": slopes}] if slack else []
    options = {"jac": True, "method": "SLSQP", "bounds": bounds, "constraints": constraints}
    with np.errstate(all="ignore"):
        results = [minimize(objective, x, options={"ftol": 1e-4 / n}, **options) for x in starts]
    best = min(results, key=lambda result: (bool(slack and slack(result.x[None]).min() < -1e-5), result.fun))
    return -best.fun * n, best.x


def fit_copula(sample: Sample, family: str, dynamics: str) -> tuple[float, list[float]]:
    """The log-likelihood, and the moving parameters in the last period."""
    links, density, n = LINKS[family], getattr(sample, family), sample.u.size
    moving, is_student = len(links), family == "student"
    fixed_bounds = [(0.01, 1 / 2.01)] * is_student
    first = [[link.start for link in links] + [1 / 7] * is_student]
    bounds = [link.bounds for link in links] + fixed_bounds
    static = _maximise(lambda points: density(*points.T[:, :, None]).sum(axis=1), first, bounds, n)[1]

    def forcing(*inverse_nu: float) -> Array:
        return sample.window_mean(sample.student_terms(*inverse_nu)[1]) if is_student else sample.distance

    centre, spread = forcing(*static[moving:]).mean(), forcing(*static[moving:]).std()
    anchors = [(link.inverse(static[j]), *map(link.inverse, link.bounds)) for j, link in enumerate(links)]

    curved = dynamics == "patton_level" and family != "frank"

    @functools.lru_cache(16)
    def path(j: int, c: float, b: float, a: float, *fixed: float) -> tuple[Array, float]:
        """The parameter in each period, and the greatest persistence within its range."""
        link, (start, least, greatest) = links[j], anchors[j]
        push = link.scale * (c + a * (forcing(*fixed) - centre) / spread)
        if not curved:
            factor = start + lfilter([1.0], [1.0, -b], np.append(0.0, push))
            return link.parameter(np.clip(factor, least, greatest)), b
        level, f, values = link.level, start, [start]
        b /= _slope(level, start)
        for term in (push + start - b * level(start)).tolist():
            f = term + b * level(least if f < least else greatest if f > greatest else f)
            values.append(f)
        factor = np.clip(values, least, greatest)
        steepest = factor.max() if level is math.exp else min(max(0.0, factor.min()), factor.max())
        return link.parameter(factor), b * _slope(level, steepest)

    def each_path(points: Array) -> list[list[tuple[Array, float]]]:
        return [[path(j, *x[3 * j : 3 * j + 3], *x[3 * moving :]) for x in points.tolist()] for j in range(moving)]

    def paths(points: Array) -> list[Array]:
        return [np.array([values for values, _ in rows]) for rows in each_path(points)]

    def slack(points: Array) -> Array:
        return math.log(1.99) - np.log1p([[peak for _, peak in rows] for rows in each_path(points)]).T

    own = get_dynamics(dynamics).starts
    each = [[start] * moving for start in own] + list(itertools.permutations((own[0], own[-1]), 2)) * (moving - 1)
    loglik, x = _maximise(
        lambda points: density(*paths(points), *points.T[3 * moving :, :, None]).sum(axis=1),
        [[*itertools.chain(*start), *static[moving:]] for start in each],
        [(-5, 5), (0, 0.99), (-3, 3)] * moving + fixed_bounds,
        n,
        slack if curved else None,
    )
    return loglik, [float(row[0, -1]) for row in paths(x[None])]


def fit_margin(returns: Array) -> Any:
    """In percent, without which arch often stops short."""
    return arch_model(100 * returns, mean="AR", lags=1, p=1, o=1, q=1, dist="skewt", rescale=False).fit(disp="off")


def _cdf(family: str, u: float, v: float, theta: float, delta: float = 0.0) -> float:
    if family == "clayton":
        low, high = sorted((u, v))
        return low * (1 + (low / high) ** theta - low**theta) ** (-1 / theta)
    if family == "frank":
        return -math.log1p(math.expm1(-theta * u) * math.expm1(-theta * v) / math.expm1(-theta)) / theta
    if family == "gumbel":
        return math.exp(-(((-math.log(u)) ** theta + (-math.log(v)) ** theta) ** (1 / theta)))
    total = (1 - (1 - u) ** theta) ** -delta + (1 - (1 - v) ** theta) ** -delta - 1
    return 1 - (1 - total ** (-1 / delta)) ** (1 / theta)


def forecast_covar(ret: Array, system_ret: Array, families: list[str], dynamics: str) -> dict[str, float]:
    """One refit: the next period's CoVaR at 5% and 5% under each family. No CoES, base state or PIT."""
    system, own = fit_margin(system_ret), fit_margin(ret)
    distribution, ahead = system.model.distribution, system.forecast()
    pits = [distribution.cdf(fit.std_resid[1:], fit.params.iloc[-2:]) for fit in (system, own)]
    # The last pair is a stand-in, which gives the path its next value.
    sample, covars = Sample(*(np.append(np.clip(pit, 1e-10, 1 - 1e-10), 0.5) for pit in pits)), {}
    for family in families:
        params = fit_copula(sample, family, dynamics)[1]
        level = brentq(lambda u, f=family, p=params: _cdf(f, u, 0.05, *p) - 0.0025, 0.0024, 0.96)
        z = distribution.ppf(level, system.params.iloc[-2:])
        covars[family] = (ahead.mean.iloc[-1, 0] + math.sqrt(ahead.variance.iloc[-1, 0]) * z) / 100
    return covars
