"""The Fernández-Steel skewed t, standardised: rugarch's `sstd`, and Hansen's distribution under other parameters.

X has the unit-variance t's density, stretched by xi right of zero and by 1/xi left of it, and
z = (X - mean) / sd. So xi < 1 skews left.
"""

from __future__ import annotations

import math

import numpy as np

from ...numerics.elementary import log1p
from ...numerics.kernel import Array
from ...numerics.parameters import Parameter
from ...numerics.special import digamma, stdtr
from ..distribution import Distribution, density_kernel, left_side_kernel, logpdf_from
from . import student
from .student import log_constant


@density_kernel
def density(z: Array, shape: Array, out: Array) -> None:
    nu, xi = shape[0], shape[1]
    constant, constant_nu = log_constant(nu)
    m = 2 * (nu - 2) / (nu - 1) * math.exp(constant)  # E|t|
    m_nu = m * (0.5 / (nu - 2) - 1 / (nu - 1) + 0.5 * (digamma((nu + 1) / 2) - digamma(nu / 2)))
    skew, skew_xi = xi - 1 / xi, 1 + 1 / xi**2
    mean, mean_nu, mean_xi = m * skew, m_nu * skew, m * skew_xi
    sd = math.sqrt(1 + (1 - m * m) * skew**2)
    sd_nu, sd_xi = -m * m_nu * skew**2 / sd, (1 - m * m) * skew * skew_xi / sd
    constant += math.log(2 * sd / (xi + 1 / xi))
    constant_nu += sd_nu / sd
    constant_xi = sd_xi / sd - skew / (xi * xi + 1)
    inverse, inverse_xi = 1 / (nu - 2), 1 / xi
    for t in range(z.size):
        x = mean + sd * z[t]
        stretch = xi if x < 0 else inverse_xi
        y = x * stretch
        decay = log1p(y * y * inverse)
        pull = (nu + 1) * y / (nu - 2 + y * y)
        out[0, t] = constant - 0.5 * (nu + 1) * decay
        out[1, t] = -pull * stretch * sd
        out[2, t] = constant_nu - 0.5 * decay + pull * (0.5 * y * inverse - stretch * (mean_nu + sd_nu * z[t]))
        out[3, t] = constant_xi - pull * (stretch * (mean_xi + sd_xi * z[t]) - abs(y) * inverse_xi)


@left_side_kernel
def left_side(shape: Array, out: Array) -> None:
    # With xi <= 1, the mean lies in the left piece, which has the t distribution's partial moments. With xi > 1, use
    # the mirror image.
    nu, xi = shape[0], min(shape[1], 1 / shape[1])
    height = math.exp(log_constant(nu)[0])
    m = 2 * (nu - 2) / (nu - 1) * height
    c = m * (xi * xi - 1)
    zeroth = stdtr(nu, c * math.sqrt(nu / (nu - 2)))
    first = -0.5 * m * (1 + c * c / (nu - 2)) ** ((1 - nu) / 2)
    second = zeroth + (nu - 1) / (nu - 2) * c * first
    variance = 1 + (1 - m * m) * (xi - 1 / xi) ** 2
    out[0] = 2 / (1 + xi * xi) * zeroth
    out[1] = 2 / (1 + xi * xi) * (second - 2 * c * first + c * c * zeroth) / (xi * xi * variance)
    if shape[1] > 1:
        out[0], out[1] = 1 - out[0], 1 - out[1]


def _moments(nu: Array, xi: Array) -> tuple[Array, Array]:
    m = -2 * student.partial_mean(np.zeros(()), nu)
    return m * (xi - 1 / xi), np.sqrt(1 + (1 - m * m) * (xi - 1 / xi) ** 2)


def _left_mass(nu: Array, xi: Array) -> Array:
    """P(X < 0), at the mode."""
    return 1 / (1 + xi * xi)


def cdf(z: Array, nu: Array, xi: Array) -> Array:
    mean, sd = _moments(nu, xi)
    x, left = mean + sd * z, _left_mass(nu, xi)
    tail = 2 * student.cdf(np.where(x < 0, x * xi, -x / xi), nu)
    return np.where(x < 0, left * tail, 1 - xi * xi * left * tail)


def _tail_quantile(p: Array, nu: Array, xi: Array) -> tuple[np.ndarray, Array]:
    """Whether the p-quantile lies in the left piece, and the (negative) t quantile that it stretches."""
    left = _left_mass(nu, xi)
    return p < left, student.ppf(np.where(p < left, p, (1 - p) / (xi * xi)) / (2 * left), nu)


def ppf(p: Array, nu: Array, xi: Array) -> Array:
    mean, sd = _moments(nu, xi)
    is_left, t = _tail_quantile(p, nu, xi)
    return (np.where(is_left, t / xi, -t * xi) - mean) / sd


def expected_shortfall(p: Array, nu: Array, xi: Array) -> Array:
    mean, sd = _moments(nu, xi)
    is_left, t = _tail_quantile(p, nu, xi)
    tail = 2 * _left_mass(nu, xi) * student.partial_mean(t, nu)
    return np.where(is_left, tail / xi - mean * p, tail * xi**3 + mean * (1 - p)) / (sd * p)


DISTRIBUTION = Distribution(
    name="skewt",
    parameters=(
        Parameter("nu", "(2, inf)", (2.01, 60.0), 7.0, reciprocal=True),  # rugarch's bounds
        Parameter("xi", "(0, inf)", (0.1, 10.0), 0.95),
    ),
    cdf=cdf,
    ppf=ppf,
    logpdf=logpdf_from(density),
    expected_shortfall=expected_shortfall,
    density=density,
    left_side=left_side,
)
