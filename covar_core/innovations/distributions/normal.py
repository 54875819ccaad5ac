"""The standard normal distribution."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ...numerics.kernel import Array
from ..distribution import Distribution, density_kernel, logpdf_from


@density_kernel
def density(z: Array, shape: Array, out: Array) -> None:
    for t in range(z.size):
        out[0, t] = -0.5 * (z[t] * z[t] + math.log(2 * math.pi))
        out[1, t] = -z[t]


def expected_shortfall(p: Array) -> Array:
    return -np.exp(-0.5 * ndtri(p) ** 2) / (math.sqrt(2 * math.pi) * p)


DISTRIBUTION = Distribution("normal", (), ndtr, ndtri, logpdf_from(density), expected_shortfall, density)
