"""The BB7 (Joe-Clayton) copula, with generator (1 - (1 - u)^theta)^-delta - 1.

theta sets the upper tail and delta the lower. It is Clayton's copula at theta = 1 and Joe's as delta
falls to 0.
"""

from __future__ import annotations

import numpy as np

from ...numerics.elementary import exp, expm1, log, log1p
from ...numerics.kernel import Array
from ...numerics.logspace import log_expm1_exp, log_softplus, softplus
from ...numerics.parameters import Parameter
from .. import links
from ..archimedean import Generator, archimedean
from ..family import Likelihood, density_kernel
from .gumbel import upper_tail
from .joe import GENERATOR as JOE

GENERATOR = Generator(
    log_phi=lambda u, theta, delta: log_expm1_exp(np.log(delta) + JOE.log_phi(u, theta)),
    psi=lambda log_t, theta, delta: JOE.psi(log_softplus(log_t) - np.log(delta), theta),
    log_slope=lambda log_t, theta, delta: (
        JOE.log_slope(log_softplus(log_t) - np.log(delta), theta) - np.log(delta) - softplus(log_t)
    ),
)


@density_kernel
def density(data: Array, params: Array, out: Array) -> None:
    # p >= q are Joe's generator at the two points, and w = log(e^(delta p) + e^(delta q) - 1) / delta.
    for t in range(data.shape[1]):
        theta, delta, high, low = params[0, t], params[1, t], data[0, t], data[1, t]
        # Near (1, 1), p and q would underflow. The formulas are linear in them there, so scale both up by e^-shift.
        shift = min(theta * high + 200.0, 0.0)
        p_odds = -exp(theta * high - shift) / expm1(theta * high - shift)
        q_odds = -exp(theta * low - shift) / expm1(theta * low - shift)
        p, q, p_theta, q_theta = log1p(p_odds), log1p(q_odds), high * p_odds, low * q_odds
        ratio, by_delta, by_theta = exp(-delta * (p - q)), 1 / delta, 1 / theta
        rest = -ratio * expm1(-delta * q)
        extra, share = log1p(rest) * by_delta, 1 / (1 + rest)
        w, w_theta = p + extra, (p_theta + ratio * q_theta) * share
        w_delta = ((ratio * q - rest * p) * share - extra) * by_delta
        odds = expm1(w)
        log_gap, last = log(odds) - w + shift, theta * (1 + delta) * odds + (theta - 1)
        apart, by_last = p - q + 2 * extra, 1 / last
        by_w = (by_theta - 2) / odds + theta * (1 + delta) * (1 + odds) * by_last - 2 * (1 + delta)
        out[0, t] = (theta - 1) * (high + low) - (1 + delta) * apart + (by_theta - 2) * log_gap + log(last)
        direct = high + low + (1 + delta) * (p_theta + q_theta) - log_gap * by_theta * by_theta
        out[1, t] = direct + ((1 + delta) * odds + 1) * by_last + by_w * w_theta
        out[2, t] = theta * odds * by_last - apart + by_w * w_delta


FAMILY = archimedean(
    GENERATOR,
    Likelihood(
        lambda u, v: [np.log1p(-np.minimum(u, v)), np.log1p(-np.maximum(u, v))],
        density,
        (links.UPPER_TAIL, links.LOWER_TAIL),
    ),
    name="bb7",
    # Tail coefficients from about 0 to 0.99.
    parameters=(
        Parameter("theta", "[1, inf)", (1.0001, 100.0), 1.7),
        Parameter("delta", "(0, inf)", (0.01, 100.0), 1.0),
    ),
    tail_dependence=lambda theta, delta: (np.exp2(-1 / delta), upper_tail(theta)),
    examples=((1.2, 0.3), (1.8, 1.2), (2.5, 3.0)),
    independence=(1.0, 1e-10),
)
