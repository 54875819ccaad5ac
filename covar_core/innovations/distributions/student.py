"""The Student t distribution, scaled to variance 1."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import betaln, stdtr

from ...numerics.elementary import log1p
from ...numerics.kernel import Array, kernel
from ...numerics.parameters import Parameter
from ...numerics.special import digamma, student_quantile
from ..distribution import Distribution, density_kernel, logpdf_from


@kernel()
def log_constant(nu: float) -> tuple[float, float]:
    """The log density at 0, and its derivative in nu."""
    value = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))
    return value, 0.5 * (digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / (nu - 2))


@density_kernel
def density(z: Array, shape: Array, out: Array) -> None:
    nu = shape[0]
    constant, constant_nu = log_constant(nu)
    inverse = 1 / (nu - 2)
    for t in range(z.size):
        decay = log1p(z[t] * z[t] * inverse)
        pull = (nu + 1) * z[t] / (nu - 2 + z[t] * z[t])
        out[0, t] = constant - 0.5 * (nu + 1) * decay
        out[1, t] = -pull
        out[2, t] = constant_nu - 0.5 * decay + 0.5 * pull * z[t] * inverse


def cdf(z: Array, nu: Array) -> Array:
    return stdtr(nu, z * np.sqrt(nu / (nu - 2)))


def ppf(p: Array, nu: Array) -> Array:
    return student_quantile(nu, p) * np.sqrt((nu - 2) / nu)


def partial_mean(z: Array, nu: Array) -> Array:
    """E[Z; Z <= z]."""
    return -np.sqrt(nu - 2) / (nu - 1) * np.exp(-betaln(0.5, nu / 2) - (nu - 1) / 2 * np.log1p(z * z / (nu - 2)))


DISTRIBUTION = Distribution(
    name="student",
    # The bounds are rugarch's, so that the likelihoods are comparable.
    parameters=(Parameter("nu", "(2, inf)", (2.1, 100.0), 7.0, reciprocal=True),),
    cdf=cdf,
    ppf=ppf,
    logpdf=logpdf_from(density),
    expected_shortfall=lambda p, nu: partial_mean(ppf(p, nu), nu) / p,
    density=density,
)
