"""Joe's copula, 1 - (a + b - a b)^(1/theta) with a = (1 - u)^theta: strong dependence in the upper tail."""

from __future__ import annotations

import numpy as np

from ...numerics.elementary import exp, expm1, log, log1p
from ...numerics.kernel import Array
from ...numerics.logspace import log_complement_of_loglog, loglog_complement
from ...numerics.parameters import Parameter
from .. import links
from ..archimedean import Generator, archimedean
from ..family import Likelihood, density_kernel
from .gumbel import upper_tail

GENERATOR = Generator(
    log_phi=lambda u, theta: loglog_complement(theta * np.log1p(-u)),
    psi=lambda log_t, theta: -np.expm1(log_complement_of_loglog(log_t) / theta),
    log_slope=lambda log_t, theta: (1 / theta - 1) * log_complement_of_loglog(log_t) - np.exp(log_t) - np.log(theta),
)


def rows(log_not_u: Array, log_not_v: Array) -> list[Array]:
    return [np.maximum(log_not_u, log_not_v), np.abs(log_not_u - log_not_v)]


@density_kernel
def density(data: Array, params: Array, out: Array) -> None:
    # a + b - a b is the larger of a and b, times 1 + `rest`.
    for t in range(data.shape[1]):
        theta, high, gap = params[0, t], data[0, t], data[1, t]
        larger, ratio, inverse = exp(theta * high), exp(-theta * gap), 1 / theta
        rest = -ratio * expm1(theta * high)
        log_sum, log_sum_theta = log1p(rest), -(gap * rest + ratio * high * larger) / (1 + rest)
        total = larger * (1 + rest)
        last = total + (theta - 1)
        out[0, t] = (inverse - 2) * log_sum - high - (theta - 1) * gap + log(last)
        out[1, t] = (
            (inverse - 2) * log_sum_theta
            - log_sum * inverse * inverse
            - gap
            + (1 + total * (high + log_sum_theta)) / last
        )


FAMILY = archimedean(
    GENERATOR,
    Likelihood(lambda u, v: rows(np.log1p(-u), np.log1p(-v)), density, (links.ONE_PLUS_EXP,)),
    name="joe",
    parameters=(Parameter("theta", "[1, inf)", (1.0001, 200.0), 2.0),),  # tau from 0 to 0.99
    tail_dependence=lambda theta: (0.0, upper_tail(theta)),
    examples=((1.3,), (2.2,), (4.5,)),
    independence=(1.0,),
)
