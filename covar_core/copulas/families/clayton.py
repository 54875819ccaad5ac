"""Clayton's copula, (u^-theta + v^-theta - 1)^(-1/theta): dependence in the lower tail."""

from __future__ import annotations

import numpy as np

from ...numerics.elementary import exp, expm1, log1p
from ...numerics.kernel import Array
from ...numerics.logspace import log_expm1, softplus
from ...numerics.parameters import Parameter
from .. import links
from ..archimedean import Generator, archimedean
from ..family import Likelihood, density_kernel

GENERATOR = Generator(
    log_phi=lambda u, theta: log_expm1(-theta * np.log(u)),
    psi=lambda log_t, theta: np.exp(-softplus(log_t) / theta),
    log_slope=lambda log_t, theta: -np.log(theta) - (1 + 1 / theta) * softplus(log_t),
)


def rows(log_u: Array, log_v: Array) -> list[Array]:
    return [-np.maximum(log_u, log_v), np.abs(log_u - log_v)]


@density_kernel
def density(data: Array, params: Array, out: Array) -> None:
    # The larger of u^-theta and v^-theta is factored out of the sum, which leaves 1 + `rest`.
    for t in range(data.shape[1]):
        theta, low, gap = params[0, t], data[0, t], data[1, t]
        ratio, shortfall, inverse = exp(-theta * gap), -expm1(-theta * low), 1 / theta
        rest = ratio * shortfall
        log_sum = log1p(rest)
        log_sum_theta = (ratio * low * (1 - shortfall) - gap * rest) / (1 + rest)
        out[0, t] = log1p(theta) + low - theta * gap - (2 + inverse) * log_sum
        out[1, t] = 1 / (1 + theta) - gap + log_sum * inverse * inverse - (2 + inverse) * log_sum_theta


def level_eq(q: Array, v: Array, theta: Array) -> Array:
    return GENERATOR.psi(log_expm1(-theta / (1 + theta) * np.log(q)) - theta * np.log(v), theta)


FAMILY = archimedean(
    GENERATOR,
    Likelihood(lambda u, v: rows(np.log(u), np.log(v)), density, (links.EXP,)),
    name="clayton",
    parameters=(Parameter("theta", "(0, inf)", (1e-4, 200.0), 1.2),),  # tau from 0 to 0.99
    tail_dependence=lambda theta: (np.exp2(-1 / theta), 0.0),
    examples=((0.4,), (1.5,), (4.0,)),
    independence=(1e-10,),
    kendall_tau=lambda theta: theta / (theta + 2),
    level_eq=level_eq,
)
