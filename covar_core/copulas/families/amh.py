"""The Ali-Mikhail-Haq copula, u v / (1 - theta (1 - u)(1 - v)). Its tau lies between -0.18 and 1/3."""

from __future__ import annotations

import numpy as np

from ...numerics.elementary import log
from ...numerics.kernel import Array
from ...numerics.parameters import Parameter
from .. import links
from ..archimedean import Generator, archimedean
from ..family import Likelihood, density_kernel


def log_slope(log_t: Array, theta: Array) -> Array:
    t = np.exp(log_t)
    return np.log1p(-theta) - t - 2 * np.log(1 - theta - theta * np.expm1(-t))


GENERATOR = Generator(
    log_phi=lambda u, theta: np.log(np.log1p((1 - theta) * (1 - u) / u)),
    psi=lambda log_t, theta: (1 - theta) / (np.expm1(np.exp(log_t)) + (1 - theta)),
    log_slope=log_slope,
)


@density_kernel
def density(data: Array, params: Array, out: Array) -> None:
    for t in range(data.shape[1]):
        theta, u, v = params[0, t], data[0, t], data[1, t]
        either, both = (1 - u) + (1 - v), (1 - u) * (1 - v)
        # Two forms of one numerator, each a sum of positive terms on its side of 0.
        negative = (1 + theta) * (1 + theta * both) - 2 * theta * either
        positive = (1 - theta) * (1 - theta + theta * (u + v)) + theta * (1 + theta) * u * v
        top, bottom = negative if theta < 0 else positive, 1 - theta + theta * (u + v - u * v)
        out[0, t] = log(top / bottom**3)
        out[1, t] = (1 - 2 * either + (1 + 2 * theta) * both) / top + 3 * both / bottom


def kendall_tau(theta: Array) -> Array:
    series = 4 / 3 * sum(theta**j / (j * (j + 1) * (j + 2)) for j in range(1, 9))
    return np.where(
        np.abs(theta) < 0.02, series, 1 - 2 * (theta + (1 - theta) ** 2 * np.log1p(-theta)) / (3 * theta**2)
    )


FAMILY = archimedean(
    GENERATOR,
    Likelihood(lambda u, v: [u, v], density, (links.TANH,)),
    name="amh",
    parameters=(Parameter("theta", "[-1, 1)", (-0.9999, 0.9999), 0.6),),
    tail_dependence=lambda theta: (0.0, 0.0),
    examples=((-0.6,), (0.3,), (0.85,)),
    independence=(0.0,),
    kendall_tau=kendall_tau,
)
