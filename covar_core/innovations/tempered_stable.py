"""The tempered stable subordinator T of the NTS distribution, as quadrature nodes.

E exp(-sT) = exp(-(theta^b / a) ((theta + s)^a - theta^a)), with a = alpha / 2 and b = 1 - a. The trapezoid rule in x =
log T converges geometrically, and Zolotarev's integral gives the density at each node.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..errors import SettingsError
from ..numerics.elementary import exp
from ..numerics.kernel import Array, kernel
from ..numerics.normal_mixture import NormalMixture

#: Parameters that would need more evaluations of Zolotarev's integrand than this are refused.
_MAX_WORK = 4e9


def beta_limit(alpha: float, theta: float) -> float:
    """The |beta| at which the subordinator alone supplies all of the variance."""
    return math.sqrt(theta / (1 - alpha / 2))


def check_beta(alpha: float, theta: float, beta: float) -> None:
    if abs(beta) >= (limit := beta_limit(alpha, theta)):
        raise SettingsError(f"nts: |beta| must be below sqrt(2 theta / (2 - alpha)) = {limit:g}, not {beta:g}.")


def subordinator(alpha: float, theta: float, skew: float) -> tuple[Array, Array]:
    """Values of T and their weights, fine enough for a |beta| of `skew` times its limit."""
    # Rounded up, so that a search which moves beta finds its nodes in the cache.
    return _subordinator(alpha, theta, max(math.ceil(skew * 10), 1) / 10 if skew <= 0.9 else skew)


def mixture(nodes: tuple[Array, Array], alpha: float, theta: float, beta: float) -> NormalMixture:
    """X = beta (T - 1) + gamma sqrt(T) Z, with gamma such that the variance is 1."""
    times, weights = nodes
    gamma = math.sqrt(1 - (beta / beta_limit(alpha, theta)) ** 2)
    return NormalMixture(weights, beta * (times - 1), gamma * np.sqrt(times))


@functools.lru_cache(maxsize=512)
def _subordinator(alpha: float, theta: float, skew: float) -> tuple[Array, Array]:
    from scipy.optimize import brentq

    a, b = alpha / 2, 1 - alpha / 2
    smooth = min(0.25 * b / a, 0.25 * math.sqrt(b / theta), 0.2)
    # With a strong skew, the normal's mean changes quickly relative to its width, so the nodes must be closer.
    dx = min(smooth, 0.6 * math.sqrt((1 - skew**2) * b / (theta + 20)) / skew)
    dy = min(0.1 * b, 0.12 / math.sqrt(theta * b + 30 * a)) * dx / smooth

    def decay(x: float, limit: float) -> float:
        return theta * (math.expm1(x) + b / a * math.expm1(-a * x / b)) - limit

    left = brentq(decay, -700 * b / a, 0, args=(30,))
    right = brentq(decay, 0, 700, args=(40,))
    if (right - left) / dx * 12 / dy > _MAX_WORK or left < -600:
        raise SettingsError(
            f"nts: alpha {alpha:g}, theta {theta:g} and this beta are too near the edge of the domain to "
            "integrate. Keep alpha in [0.1, 1.98] and |beta| below 0.99 of its limit."
        )
    x = dx * np.arange(math.floor(left / dx), math.ceil(right / dx) + 1)
    y = np.arange(dy / 2, 12, dy)
    angle, to_pi = np.pi * np.tanh(y), 2 * np.pi / (np.exp(2 * y) + 1)
    sine = np.sin(np.minimum(angle, to_pi))
    log_a = a / b * np.log(np.sin(a * angle)) + np.log(np.sin(b * angle)) - np.log(sine) / b
    shifts = (b * math.log(theta) - math.log(a) - a * x) / b
    weights = _zolotarev(shifts, theta / a - theta * np.exp(x), log_a, -2 * np.log(np.cosh(y)))
    return np.exp(x), weights / weights.sum()


@kernel()
def _zolotarev(shifts: Array, tilts: Array, log_a: Array, log_jacobian: Array) -> Array:
    total = np.zeros(shifts.size)
    for j in range(log_a.size):
        offset, extra = log_a[j], log_jacobian[j]
        for i in range(shifts.size):
            z = offset + shifts[i]
            total[i] += exp(z - exp(z) + tilts[i] + extra)
    return total
