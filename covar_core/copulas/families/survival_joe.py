"""The survival Joe copula, u + v - (u^theta + v^theta - (u v)^theta)^(1/theta): strong lower tail dependence."""

from __future__ import annotations

import numpy as np

from ...numerics.kernel import Array
from ...numerics.logspace import log1mexp, log_power_sum, softplus
from ..rotation import survival
from . import joe


def cdf(u: Array, v: Array, theta: Array) -> Array:
    log_overlap = theta * np.log(u * (v / (u + v)))
    return -(u + v) * np.expm1(log_power_sum(u, v, theta, log_overlap) / theta)


def h(u: Array, v: Array, theta: Array) -> Array:
    x, y = theta * np.log(u), theta * np.log(v)
    return -np.expm1(log1mexp(x) - (theta - 1) / theta * softplus(x - y + log1mexp(y)))


FAMILY = survival(joe.FAMILY, prepare=lambda u, v: joe.rows(np.log(u), np.log(v)), cdf=cdf, h=h)
