"""The Gaussian copula: no tail dependence."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from ...numerics.elementary import log
from ...numerics.kernel import Array
from .. import elliptical, elliptical_group, links
from ..family import Family, Likelihood, density_kernel, refresh_kernel


def prepare(u: Array, v: Array) -> list[Array]:
    x, y = ndtri(u), ndtri(v)
    return [(x - y) ** 2 / 4, (x + y) ** 2 / 4]


@density_kernel
def density(data: Array, params: Array, out: Array) -> None:
    # Written in x - y and x + y, to avoid cancellation as rho nears 1 or -1.
    for t in range(data.shape[1]):
        rho, apart, together = params[0, t], data[0, t], data[1, t]
        above, below = 1 / (1 - rho), 1 / (1 + rho)
        out[0, t] = 0.5 * log(above * below) - rho * (apart * above - together * below)
        out[1, t] = rho * above * below - apart * above * above + together * below * below


@refresh_kernel
def product_of_quantiles(data: Array, constants: Array, shock: Array) -> None:
    for t in range(data.shape[1]):
        shock[0, t] = data[1, t] - data[0, t]


def _spread(rho: Array) -> Array:
    return np.sqrt((1 - rho) * (1 + rho))


LIKELIHOOD = Likelihood(prepare, density, (links.TANH,), product_of_quantiles)

FAMILY = Family(
    name="gaussian",
    parameters=(elliptical.RHO,),
    cdf=lambda u, v, rho: elliptical.cdf(ndtri(u), ndtri(v), rho, np.inf),
    h=lambda u, v, rho: ndtr((ndtri(u) - rho * ndtri(v)) / _spread(rho)),
    logpdf=LIKELIHOOD.logpdf,
    tail_dependence=lambda rho: (0.0, 0.0),
    examples=((-0.4,), (0.3,), (0.85,)),
    independence=(0.0,),
    likelihood=LIKELIHOOD,
    kendall_tau=elliptical.kendall_tau,
    level_le=lambda q, v, rho: ndtr(elliptical.quantile_below(q, v, ndtri(v), rho, np.inf)),
    level_eq=lambda q, v, rho: ndtr(rho * ndtri(v) + _spread(rho) * ndtri(q)),
    level_joint=elliptical_group.equicorrelated_level,
    elliptical=True,
)
