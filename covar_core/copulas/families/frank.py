"""Frank's copula: no tail dependence, and theta of either sign."""

from __future__ import annotations

import numpy as np
from scipy.special import logit

from ...errors import SettingsError
from ...numerics.elementary import exp, expm1, log
from ...numerics.kernel import Array
from ...numerics.logspace import (
    log1mexp,
    log_add,
    log_complement_of_loglog,
    log_softplus,
    loglog_complement,
    softplus,
)
from ...numerics.parameters import Parameter
from .. import links
from ..archimedean import Generator, archimedean
from ..family import Likelihood, density_kernel

#: A time-varying theta may cross 0, where the formulas divide by it. This value gives independence to ten digits.
_NEAR_ZERO = 1e-10


def _size(theta: Array) -> Array:
    return np.maximum(np.abs(theta), _NEAR_ZERO)


def log_phi(u: Array, theta: Array) -> Array:
    """phi = -log p, with p = expm1(-theta u) / expm1(-theta), from the smaller of p and 1 - p."""
    size = _size(theta)
    log_p = np.log(np.expm1(-size * u) / np.expm1(-size)) - np.where(theta < 0, size * (1 - u), 0.0)
    log_q = np.log(np.expm1(-size * (1 - u)) / np.expm1(-size)) - np.where(theta < 0, 0.0, size * u)
    return np.where(log_p < -0.7, np.log(-log_p), loglog_complement(log_q))


def _log_x(log_t: Array, theta: Array) -> Array:
    """psi = -log(1 - x) / theta, with x = (1 - e^-theta) e^-t. This is log |x|."""
    return log1mexp(-_size(theta)) + np.maximum(-theta, 0) - np.exp(log_t)


def psi(log_t: Array, theta: Array) -> Array:
    size, log_x = _size(theta), _log_x(log_t, theta)
    near_one = log_add(log_complement_of_loglog(log_t), -size - np.exp(log_t))
    return np.where(theta < 0, softplus(log_x), -np.where(log_x < -0.7, np.log1p(-np.exp(log_x)), near_one)) / size


def log_slope(log_t: Array, theta: Array) -> Array:
    return _log_x(log_t, theta) - np.log(_size(theta)) + theta * psi(log_t, theta)


GENERATOR = Generator(log_phi, psi, log_slope)


@density_kernel
def density(data: Array, params: Array, out: Array) -> None:
    # A negative theta is a positive one with v reflected.
    for t in range(data.shape[1]):
        theta, u, v = params[0, t], data[0, t], data[1, t]
        size, w = max(abs(theta), _NEAR_ZERO), 1 - v if theta < 0 else v
        high, gap = max(u, w), abs(u - w)
        whole, near, far, ratio = (
            -expm1(-size),
            -expm1(-size * high),
            -expm1(-size * (1 - high)),
            exp(-size * gap),
        )
        inverse = 1 / (near + ratio * far)
        growth = high * (1 - near) + ratio * ((1 - high) * (1 - far) - gap * far)
        slope = (whole + size * (1 - whole)) / (size * whole) - gap - 2 * growth * inverse
        out[0, t] = log(size * whole * inverse * inverse) - size * gap
        out[1, t] = -slope if theta < 0 else slope


def kendall_tau(theta: Array) -> Array:
    return np.where(
        np.abs(theta) < 0.01, theta / 9 - theta**3 / 900, np.sign(theta) * GENERATOR.kendall_tau(_size(theta))
    )


def check(theta: float) -> None:
    if theta == 0:
        raise SettingsError("frank: theta must not be 0. For independence use a small value, such as 1e-10.")


FAMILY = archimedean(
    GENERATOR,
    Likelihood(lambda u, v: [u, v], density, (links.IDENTITY,)),
    name="frank",
    parameters=(Parameter("theta", "(-inf, inf)", (-400.0, 400.0), 5.0),),  # |tau| up to 0.99
    tail_dependence=lambda theta: (0.0, 0.0),
    examples=((-3.0,), (2.0,), (10.0,)),
    independence=(1e-10,),
    kendall_tau=kendall_tau,
    level_eq=lambda q, v, theta: psi(log_softplus(-logit(q) - theta * v), theta),
    check=check,
)
