"""Fast Student t quantiles of a whole sample at any nu, with their derivatives in nu.

Fitting a Student t copula needs new quantiles x at every step, and exact ones would take nine tenths of the time. As a
function of the normal score z and of 1/nu, nu log(1 + x^2/nu) / z^2 is very smooth. It is tabulated once, from SciPy,
as a two-dimensional Chebyshev series with a relative error of about 1e-11.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtr, stdtrit

from ..numerics.elementary import expm1, fma
from ..numerics.kernel import Array, floats, kernel

#: The table's range. PITs are clipped at 1e-10, a normal score of 6.36.
MAX_SCORE = 6.4
MIN_NU = 2.0
_TERMS, _NU_TERMS = 28, 30


def _tabulate() -> tuple[Array, Array]:
    across, down = chebyshev.chebpts1(_TERMS), chebyshev.chebpts1(_NU_TERMS)
    z, nu = MAX_SCORE * np.sqrt((across + 1) / 2), 2 * MIN_NU / (down[:, None] + 1)
    values = nu * np.log1p(stdtrit(nu, ndtr(-z)) ** 2 / nu) / z**2
    table = chebyshev.chebfit(down, chebyshev.chebfit(across, values.T, _TERMS - 1).T, _NU_TERMS - 1)
    return floats(table), floats(np.vstack([chebyshev.chebder(table), np.zeros(_TERMS)]))


_TABLE, _TABLE_SLOPE = _tabulate()


@kernel(allocates=True)
def series_at(nu: float) -> Array:
    """The series in z at this nu (row 0), and that of its derivative in nu (row 1)."""
    series, point = np.zeros((2, _TERMS)), 2 * MIN_NU / nu - 1
    before, now = point, 1.0
    for j in range(_NU_TERMS):
        for i in range(_TERMS):
            series[0, i] += now * _TABLE[j, i]
            series[1, i] -= now * _TABLE_SLOPE[j, i] * 2 * MIN_NU / nu**2
        before, now = now, 2 * point * now - before
    return series


@kernel()
def _sum_series(series: Array, z: Array, out: Array, spare: Array) -> None:
    """Clenshaw's recurrence, four terms to a pass over the sample."""
    for t in range(z.size):
        out[t] = spare[t] = 0.0
    for i in range(_TERMS - 1, 0, -4):
        c0, c1, c2, c3, last = series[i], series[i - 1], series[i - 2], series[i - 3], 0.5 if i == 3 else 1.0
        for t in range(z.size):
            twice = fma(z[t] * z[t], 4 / MAX_SCORE**2, -2.0)
            a = fma(twice, out[t], c0 - spare[t])
            b = fma(twice, a, c1 - out[t])
            a = fma(twice, b, c2 - a)
            out[t], spare[t] = fma(twice * last, a, c3 - b), a


@kernel()
def quantiles(series: Array, nu: float, z: Array, out: Array) -> None:
    """Fill `out` with the rows x, dx/dnu, L = log(1 + x^2/nu) and dL/dnu."""
    x, x_nu, decay, decay_nu = out[0], out[1], out[2], out[3]
    _sum_series(series[0], z, decay, x)
    _sum_series(series[1], z, decay_nu, x)
    inverse = 1 / nu
    for t in range(z.size):
        decay_nu[t] = (decay_nu[t] - decay[t] * inverse) * z[t] * z[t] * inverse
        decay[t] *= z[t] * z[t] * inverse
    for t in range(z.size):
        excess = expm1(decay[t])
        x[t] = math.copysign(math.sqrt(nu * excess + 1e-300), z[t])
        x_nu[t] = (excess + nu * (1 + excess) * decay_nu[t]) / (2 * x[t])
