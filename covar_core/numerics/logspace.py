"""Arithmetic on logarithms, for NumPy arrays, exact where the plain formula would cancel or overflow."""

from __future__ import annotations

import numpy as np

from .kernel import Array

#: Below this logarithm, x and log(1 + x) are the same double.
_NEGLIGIBLE = -40.0


def softplus(x: Array) -> Array:
    """log(1 + exp(x))."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log_add(a: Array, b: Array) -> Array:
    """log(exp(a) + exp(b)); several times as fast as `np.logaddexp`."""
    return np.maximum(a, b) + np.log1p(np.exp(-np.abs(a - b)))


def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0."""
    return np.where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def log_expm1(x: Array) -> Array:
    """log(exp(x) - 1) for x >= 0."""
    return x + np.log(-np.expm1(-x))


def loglog_complement(x: Array) -> Array:
    """log(-log(1 - exp(x))) for x <= 0."""
    return np.where(x < _NEGLIGIBLE, x, np.log(-log1mexp(x)))


def log_complement_of_loglog(y: Array) -> Array:
    """log(1 - exp(-exp(y))), the inverse of `loglog_complement`."""
    return np.where(y < _NEGLIGIBLE, y, log1mexp(-np.exp(y)))


def log_softplus(x: Array) -> Array:
    """log(log(1 + exp(x)))."""
    return np.where(x < _NEGLIGIBLE, x, np.log(softplus(x)))


def log_expm1_exp(y: Array) -> Array:
    """log(exp(exp(y)) - 1), the inverse of `log_softplus`."""
    return np.where(y < _NEGLIGIBLE, y, log_expm1(np.exp(y)))


def log_power_sum(x: Array, y: Array, theta: Array, log_less: Array | float = -np.inf) -> Array:
    """log(p^theta + q^theta - exp(log_less)) for the shares p, q of x and y in x + y, also where theta is near 1."""
    log_p, log_q = -np.log1p(y / x), -np.log1p(x / y)
    excess = (x * np.expm1((theta - 1) * log_p) + y * np.expm1((theta - 1) * log_q)) / (x + y)
    excess = excess - np.exp(log_less)
    plain = log_add(theta * log_p, theta * log_q)
    return np.where(excess > -0.5, np.log1p(excess), plain + log1mexp(log_less - plain))
