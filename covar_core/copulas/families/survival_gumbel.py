"""The survival Gumbel copula (rotated by 180 degrees): dependence in the lower tail."""

from __future__ import annotations

import numpy as np

from ...numerics.kernel import Array
from ...numerics.logspace import log_power_sum, softplus
from ..rotation import survival
from . import gumbel


def cdf(u: Array, v: Array, theta: Array) -> Array:
    """u v plus the excess over independence."""
    x, y = -np.log1p(-u), -np.log1p(-v)
    return u * v + (1 - u) * (1 - v) * np.expm1(-(x + y) * np.expm1(log_power_sum(x, y, theta) / theta))


def h(u: Array, v: Array, theta: Array) -> Array:
    x, y = -np.log1p(-u), -np.log1p(-v)
    log_ratio = softplus(theta * np.log(x / y)) / theta  # log((x^theta + y^theta)^(1/theta) / y)
    return -np.expm1(-y * np.expm1(log_ratio) - (theta - 1) * log_ratio)


FAMILY = survival(gumbel.FAMILY, prepare=lambda u, v: gumbel.rows(np.log1p(-u), np.log1p(-v)), cdf=cdf, h=h)
