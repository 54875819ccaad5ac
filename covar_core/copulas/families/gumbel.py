"""Gumbel's copula, exp(-(x^theta + y^theta)^(1/theta)) with x = -log u: dependence in the upper tail."""

from __future__ import annotations

import numpy as np

from ...numerics.elementary import exp, expm1, log, log1p
from ...numerics.kernel import Array
from ...numerics.parameters import Parameter
from .. import links
from ..archimedean import Generator, archimedean
from ..family import Likelihood, density_kernel

GENERATOR = Generator(
    log_phi=lambda u, theta: theta * np.log(-np.log(u)),
    psi=lambda log_t, theta: np.exp(-np.exp(log_t / theta)),
    log_slope=lambda log_t, theta: (1 / theta - 1) * log_t - np.exp(log_t / theta) - np.log(theta),
)


def rows(log_u: Array, log_v: Array) -> list[Array]:
    high, low = -np.minimum(log_u, log_v), -np.maximum(log_u, log_v)
    return [high, np.log(high / low), low - np.log(high)]


@density_kernel
def density(data: Array, params: Array, out: Array) -> None:
    # The norm (x^theta + y^theta)^(1/theta) is the larger of the two, plus `excess`.
    for t in range(data.shape[1]):
        theta, high, gap, fixed = params[0, t], data[0, t], data[1, t], data[2, t]
        ratio, inverse = exp(-theta * gap), 1 / theta
        log_sum, log_sum_theta = log1p(ratio), -gap * ratio / (1 + ratio)
        excess = high * expm1(log_sum * inverse)
        log_norm_theta = (log_sum_theta - log_sum * inverse) * inverse
        norm_theta, last = (high + excess) * log_norm_theta, high + excess + (theta - 1)
        out[0, t] = fixed - excess - (theta - 1) * gap + (inverse - 2) * log_sum + log(last)
        out[1, t] = log_norm_theta - norm_theta - gap - 2 * log_sum_theta + (norm_theta + 1) / last


def upper_tail(theta: Array) -> Array:
    """2 - 2^(1/theta)."""
    return -2 * np.expm1(np.log(2) * (1 - theta) / theta)


FAMILY = archimedean(
    GENERATOR,
    Likelihood(lambda u, v: rows(np.log(u), np.log(v)), density, (links.ONE_PLUS_EXP,)),
    name="gumbel",
    parameters=(Parameter("theta", "[1, inf)", (1.0001, 100.0), 1.8),),  # tau from 0 to 0.99
    tail_dependence=lambda theta: (0.0, upper_tail(theta)),
    examples=((1.2,), (1.8,), (3.0,)),
    independence=(1.0,),
    kendall_tau=lambda theta: (theta - 1) / theta,
)
