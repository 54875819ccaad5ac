"""The copula of two NTS variables with a common subordinator T (Liu et al. 2021), by quadrature over T.

Given T, the pair is bivariate normal with correlation rho, so rho = 0 is not independence. beta_s skews the system and
beta_i skews the institution, so the family is not exchangeable. The tails are exponential: there is no tail dependence
in the limit, but joint extremes are frequent at the quantiles that data can reach.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...innovations import tempered_stable
from ...innovations.distributions import nts as margin
from ...numerics.elementary import exp
from ...numerics.kernel import Array, floats, kernel
from ...numerics.normal_mixture import NormalMixture
from ...numerics.parameters import SearchSpace, by_parameter_set
from ..elliptical import RHO, joint_cdf, workspace
from ..family import Family, Formula
from ..links import TANH
from ..strength import along_link


@dataclass(frozen=True)
class _Pair:
    system: NormalMixture
    institution: NormalMixture
    nodes: Array
    """Rows: the weights, then the means and standard deviations of the system and of the institution."""
    rho: float


@functools.lru_cache(maxsize=256)
def _pair(alpha: float, theta: float, beta_s: float, beta_i: float, rho: float) -> _Pair:
    # The nodes must resolve the drift of the pair's mean relative to its joint spread. A high correlation makes that
    # drift larger than it is for either margin.
    shares = [beta / tempered_stable.beta_limit(alpha, theta) for beta in (beta_s, beta_i)]
    s, i = (share / math.sqrt(1 - share**2) for share in shares)
    drift = max(s * s - 2 * rho * s * i + i * i, 0.0) / (1 - rho * rho)
    subordinator = tempered_stable.subordinator(
        alpha, theta, max(min(math.sqrt(drift / (1 + drift)), 0.98), *map(abs, shares))
    )
    one, two = (tempered_stable.mixture(subordinator, alpha, theta, beta) for beta in (beta_s, beta_i))
    nodes = floats([one.weights, one.means, one.sds, two.means, two.sds])
    return _Pair(margin.normal_mixture(alpha, theta, beta_s), margin.normal_mixture(alpha, theta, beta_i), nodes, rho)


@kernel()
def _joint_density(x: Array, y: Array, nodes: Array, rho: float) -> Array:
    total, residual = np.zeros(x.size), 1 / ((1 - rho) * (1 + rho))
    for j in range(nodes.shape[1]):
        x_mean, x_precision, y_mean, y_precision = nodes[1, j], 1 / nodes[2, j], nodes[3, j], 1 / nodes[4, j]
        height = nodes[0, j] * x_precision * y_precision * math.sqrt(residual) / (2 * math.pi)
        for t in range(x.size):
            a, b = (x[t] - x_mean) * x_precision, (y[t] - y_mean) * y_precision
            total[t] += height * exp(-0.5 * ((a - rho * b) ** 2 * residual + b * b))
    return total


@kernel()
def _joint_cdf(x: Array, y: Array, nodes: Array, rho: float) -> Array:
    total, work = np.zeros(x.size), workspace()
    for t in range(x.size):
        for j in range(nodes.shape[1]):
            a, b = (x[t] - nodes[1, j]) / nodes[2, j], (y[t] - nodes[3, j]) / nodes[4, j]
            if max(a, b) > 12 or min(a, b) < -38:  # Only the lower of the two matters.
                total[t] += nodes[0, j] * 0.5 * math.erfc(-min(a, b) / math.sqrt(2))
            else:
                total[t] += nodes[0, j] * joint_cdf(a, b, rho, math.inf, work)[0]
    return total


@kernel()
def _conditional_cdf(x: Array, y: Array, nodes: Array, rho: float) -> Array:
    out, spread = np.zeros(x.size), math.sqrt(2 * (1 - rho) * (1 + rho))
    for t in range(x.size):
        below = mass = 0.0
        for j in range(nodes.shape[1]):
            a, b = (x[t] - nodes[1, j]) / nodes[2, j], (y[t] - nodes[3, j]) / nodes[4, j]
            weight = nodes[0, j] / nodes[4, j] * exp(-0.5 * b * b)
            below, mass = below + weight * 0.5 * math.erfc((rho * b - a) / spread), mass + weight
        out[t] = below / mass
    return out


def _log_density(pair: _Pair, x: Array, y: Array) -> Array:
    joint = _joint_density(x, y, pair.nodes, pair.rho)
    return np.log(joint) - np.log(pair.system.pdf(x)) - np.log(pair.institution.pdf(y))


def _on_quantiles(
    function: Callable[[_Pair, Array, Array], Array], ppf: Callable[..., Array] = NormalMixture.ppf
) -> Formula:
    def one_set(u: Array, v: Array, *params: float) -> Array:
        pair = _pair(*params)
        y = np.full(v.size, ppf(pair.institution, v[:1])[0]) if (v == v[0]).all() else ppf(pair.institution, v)
        return function(pair, ppf(pair.system, u), y)

    return lambda u, v, *params: by_parameter_set(one_set, [u, v], params)


def kendall_tau(*params: float) -> float:
    """4 P(both of one draw are below those of another) - 1, summed over the two draws' subordinators."""
    pair = _pair(*params)
    weights, x_mean, x_sd, y_mean, y_sd = pair.nodes[:, pair.nodes[0] > 1e-14]
    differences = [np.outer(weights, weights), x_mean[:, None] - x_mean, np.hypot(x_sd[:, None], x_sd)]
    differences += [y_mean[:, None] - y_mean, np.hypot(y_sd[:, None], y_sd)]
    return 4 * _joint_cdf(np.zeros(1), np.zeros(1), floats(differences).reshape(5, -1), pair.rho)[0] - 1


def sample(n: int, rng: np.random.Generator, *params: float) -> Array:
    pair = _pair(*params)
    _, x_mean, x_sd, y_mean, y_sd = pair.nodes[:, rng.choice(pair.nodes.shape[1], n, p=pair.nodes[0])]
    own, common = rng.standard_normal((2, n))
    x = x_mean + x_sd * (pair.rho * common + math.sqrt(1 - pair.rho**2) * own)
    return np.column_stack([pair.system.cdf(x), pair.institution.cdf(y_mean + y_sd * common)])


def check(alpha: float, theta: float, beta_s: float, beta_i: float, rho: float) -> None:
    tempered_stable.check_beta(alpha, theta, max(beta_s, beta_i, key=abs))


_ALPHA, _THETA, _BETA = margin.DISTRIBUTION.parameters

#: The margin's search space, extended by a second beta and by atanh(rho).
SPACE = SearchSpace(
    lower=floats([*margin.SPACE.lower, -margin.MAX_SKEW, math.atanh(RHO.bounds[0])]),
    upper=floats([*margin.SPACE.upper, margin.MAX_SKEW, math.atanh(RHO.bounds[1])]),
    starts=[floats([*start, start[-1], 1.0]) for start in margin.SPACE.starts],
    parameters=lambda x: np.append(margin.from_search(x[:-1]), math.tanh(x[-1])),
)

FAMILY = Family(
    name="nts",
    parameters=(
        _ALPHA,
        _THETA,
        dataclasses.replace(_BETA, name="beta_s"),
        dataclasses.replace(_BETA, name="beta_i"),
        RHO,
    ),
    cdf=_on_quantiles(lambda pair, x, y: _joint_cdf(x, y, pair.nodes, pair.rho)),
    h=_on_quantiles(lambda pair, x, y: _conditional_cdf(x, y, pair.nodes, pair.rho)),
    logpdf=_on_quantiles(_log_density),
    search_logpdf=_on_quantiles(_log_density, NormalMixture.rough_ppf),
    tail_dependence=lambda *params: (0.0, 0.0),
    examples=((1.2, 1.0, -0.4, 0.2, 0.1), (1.2, 1.0, -0.4, -0.1, 0.8)),
    kendall_tau=np.vectorize(kendall_tau, otypes=[float]),
    sample=sample,
    transpose=lambda alpha, theta, beta_s, beta_i, rho: (alpha, theta, beta_i, beta_s, rho),
    strengthen=lambda step, *params: (*params[:-1], along_link(RHO, TANH, params[-1], step)),
    space=SPACE,
    check=check,
)
