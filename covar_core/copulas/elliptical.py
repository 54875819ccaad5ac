"""The bivariate normal and Student distribution functions, with relative accuracy in the far tails.

Plackett's identity gives the derivative in the correlation. Integrated from -1 it has only positive
terms, and with r = tanh(s) its integrand is smooth and log-concave:

    C = max(u + v - 1, 0) + 1/(2 pi) * integral of sech(s) K(Q(s)) over s < atanh(rho)
    Q = (x^2 + y^2)/2 + ((x - y)^2 e^(2s) + (x + y)^2 e^(-2s))/4

K(Q) is (1 + Q/nu)^(-nu/2), or exp(-Q/2) for the normal, which is nu = inf here. nu may be fractional.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from ..numerics.elementary import exp, log1p
from ..numerics.kernel import Array, floats, kernel
from ..numerics.parameters import Parameter
from ..numerics.rows import dot
from ..numerics.special import stdtr

RHO = Parameter("rho", "(-1, 1)", (-0.9999, 0.9999), 0.6)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_PANEL_WIDTH = 1.5
_MAX_PANELS = 64
#: The integral is cut off where its integrand has fallen by this many powers of e.
_DEPTH = 33.0


@kernel(allocates=True)
def workspace() -> Array:
    return np.empty((4, 16 * _MAX_PANELS))


@kernel()
def _margin(x: float, nu: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2)) if nu == math.inf else stdtr(nu, x)


@kernel()
def joint_cdf(x: float, y: float, rho: float, nu: float, work: Array) -> tuple[float, float]:
    """P(X <= x, Y <= y), and its derivative in x."""
    flat, rising, falling = (x * x + y * y) / 2, (x - y) ** 2 / 4 + 1e-300, (x + y) ** 2 / 4 + 1e-300
    top = math.atanh(rho)
    peak = min(max(0.25 * (math.log(falling) - math.log(rising)), -10.0), 10.0, top)
    q_peak, depth = flat + rising * math.exp(2 * peak) + falling * math.exp(-2 * peak), _DEPTH + abs(peak)
    room = q_peak - flat + (2 * depth if nu == math.inf else (nu + q_peak) * math.expm1(2 * depth / nu))
    root = room * (1 + math.sqrt(max(1 - 4 * (rising / room) * (falling / room), 0.0))) / 2
    lowest = max(0.5 * math.log(falling / root), min(peak, 0.0) - depth)
    highest = min(0.5 * (math.log(root) - math.log(rising)), top)
    if not highest >= lowest:
        return math.nan, math.nan
    panels = min(max(math.ceil((highest - lowest) / _PANEL_WIDTH), 4), _MAX_PANELS)
    half, n = (highest - lowest) / panels / 2, 16 * panels
    s, weights, values, slopes = work[0, :n], work[1, :n], work[2, :n], work[3, :n]
    for panel in range(panels):
        for i in range(16):
            s[16 * panel + i], weights[16 * panel + i] = (
                lowest + half * (2 * panel + 1 + _NODES[i]),
                _WEIGHTS[i],
            )
    inverse_nu = 1 / nu
    for i in range(n):
        w = exp(s[i])
        up, down = w * w, 1 / (w * w)
        q = flat + rising * up + falling * down
        values[i] = exp(-0.5 * (q if nu == math.inf else nu * log1p(q * inverse_nu))) * w / (1 + up)
        slopes[i] = values[i] * (2 * x + (x - y) * up + (x + y) * down) / (1 + q * inverse_nu)
    value, slope = dot(values, weights) * half / math.pi, -0.25 * dot(slopes, weights) * half / math.pi
    if x + y > 0:
        value += _margin(min(x, y), nu) - _margin(-max(x, y), nu)
        if nu == math.inf:
            slope += math.exp(-x * x / 2) / math.sqrt(2 * math.pi)
        else:
            height = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - (nu + 1) / 2 * math.log1p(x * x / nu)
            slope += math.exp(height) / math.sqrt(math.pi * nu)
    return value, slope


@kernel()
def _cdfs(x: Array, y: Array, rho: Array, nu: Array) -> Array:
    out, work = np.empty(x.size), workspace()
    for i in range(x.size):
        out[i] = joint_cdf(x[i], y[i], rho[i], nu[i], work)[0]
    return out


@kernel()
def _solve(target: Array, y: Array, rho: Array, nu: Array, guess: Array) -> Array:
    """The x with joint_cdf = target: Newton's method on log C against asinh(x), kept within a bracket."""
    out, work = np.empty(y.size), workspace()
    for i in range(y.size):
        t, low, high = math.asinh(guess[i]), -math.inf, math.inf
        for _ in range(200):
            value, slope = joint_cdf(math.sinh(t), y[i], rho[i], nu[i], work)
            if math.isnan(value):
                t = math.nan
                break
            low, high = (t, high) if value < target[i] else (low, t)
            step = math.log(target[i] / value) * value / (slope * math.cosh(t))
            if abs(step) < 1e-8 and abs(value / target[i] - 1) < 1e-6:
                t += step
                break
            if not (abs(step) < 2 and low < t + step < high):
                step = min(max((low + high) / 2 - t, -2.0), 2.0)
            t += step
            if high - low < 1e-14:
                break
        out[i] = math.sinh(t)
    return out


def _flat(function: Callable[..., Array], *arguments: Array | float) -> Array:
    arrays = np.broadcast_arrays(*arguments)
    return function(*(floats(array).ravel() for array in arrays)).reshape(arrays[0].shape)


def cdf(x: Array, y: Array, rho: Array, nu: Array | float) -> Array:
    return _flat(_cdfs, x, y, rho, nu)


def quantile_below(q: Array, v: Array, y: Array, rho: Array, nu: Array | float) -> Array:
    """The x with P(X <= x | Y <= y) = q, where v = P(Y <= y)."""
    # Above the median, solve for -X, whose small probability can be represented accurately.
    sign = np.where(q > 0.5, -1.0, 1.0)
    q, rho = np.minimum(q, 1 - q), sign * rho
    z = np.maximum(rho * ndtri(v / 2) + np.sqrt(1 - 0.85 * rho * rho) * ndtri(q), ndtri(q * v))
    heavy = np.maximum(z * z / nu, 1e-9)
    return sign * _flat(_solve, q * v, y, rho, nu, z * np.sqrt(np.expm1(np.minimum(heavy, 200)) / heavy))


def kendall_tau(rho: Array, *_: Array) -> Array:
    return 2 / np.pi * np.arcsin(rho)
