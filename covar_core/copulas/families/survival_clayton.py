"""The survival Clayton copula (rotated by 180 degrees): dependence in the upper tail."""

from __future__ import annotations

import numpy as np

from ...numerics.kernel import Array
from ...numerics.logspace import log_add, log_expm1, softplus
from ..rotation import survival
from . import clayton


def cdf(u: Array, v: Array, theta: Array) -> Array:
    """u v plus the excess over independence, which is (1 - a b)^(-1/theta) with a = 1 - (1 - u)^theta."""
    x, y = theta * np.log1p(-u), theta * np.log1p(-v)
    a, b = -np.expm1(x), -np.expm1(y)
    log_gap = np.where(a * b < 0.5, np.log1p(-a * b), log_add(x, y + np.log(a)))
    return u * v + (1 - u) * (1 - v) * np.expm1(-log_gap / theta)


def h(u: Array, v: Array, theta: Array) -> Array:
    return -np.expm1(-(1 + 1 / theta) * softplus(theta * np.log1p(-v) + log_expm1(-theta * np.log1p(-u))))


FAMILY = survival(clayton.FAMILY, prepare=lambda u, v: clayton.rows(np.log1p(-u), np.log1p(-v)), cdf=cdf, h=h)
