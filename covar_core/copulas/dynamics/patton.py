"""Patton's recursion on the factor, as Zhang uses it: f_t = omega + b f_{t-1} + a F_t.

F_t is the mean shock over the observed pairs among the ten periods before t. If none of them is observed, the factor
keeps its value.
"""

from __future__ import annotations

import math

import numpy as np

from ...numerics.elementary import fma
from ...numerics.kernel import Array, KernelPointer, kernel
from ...numerics.rows import add_lagged, recur
from ..links import Link
from ..path import (
    CENTRE,
    MEMORY,
    START,
    Dynamics,
    ForcingScale,
    Path,
    apply_links,
    evaluate_density,
    recursion_kernel,
)

#: The largest move of the factor that one standard deviation of the forcing may cause, in units of `Link.scale`.
_A_LIMIT = 3.0


@kernel(allocates=True)
def window_mean(path: Path, shock: Array, out: Array) -> None:
    padded = np.zeros(MEMORY + out.size)
    seen = padded[MEMORY:]
    for t in range(out.size):
        seen[t] = shock[t] * path.observed[t]
    for t in range(out.size):
        total = 0.0
        for lag in range(MEMORY):
            total += padded[t + lag]
        out[t] = total * path.window_weight[t]


@kernel()
def _feed_back_factor(path: Path, coefficients: Array, forcing: Array) -> None:
    for j in range(path.links.size):
        c, b, a = coefficients[3 * j], coefficients[3 * j + 1], coefficients[3 * j + 2]
        start, centre, weights = path.anchors[j, START], path.anchors[j, CENTRE], path.carry[j]
        factor, fed, deviation = path.factor[j], path.scores[3 * j + 1], 0.0
        for t in range(forcing.size):
            informed = path.window_weight[t] > 0
            fed[t], weights[t] = deviation if informed else 0.0, b if informed else 1.0
            deviation = fma(weights[t], deviation, c + a * (forcing[t] - centre) if informed else 0.0)
            factor[t] = start + deviation


@kernel()
def differentiate(path: Path, coefficients: Array, density: KernelPointer) -> float:
    """The log-likelihood and the scores of either Patton recursion, after filtering with the forcing in `scratch[0]`.

    The factor's derivatives follow the linear recursion whose weights are `carry`.
    """
    moving, n = path.links.size, path.observed.size
    forcing, by_factor, spare = path.scratch[0], path.scratch[1], path.scratch[2:3]
    apply_links(path, path.factor)
    loglik = evaluate_density(path, density)
    for j in range(moving):
        own, weights, centre = (
            path.scores[3 * j : 3 * j + 3],
            path.carry[j : j + 1],
            path.anchors[j, CENTRE],
        )
        for t in range(n):
            own[0, t] = 1.0 if path.window_weight[t] > 0 else 0.0
            own[2, t] = own[0, t] * (forcing[t] - centre)
        recur(own, weights)
        for t in range(n):
            by_factor[t] = path.observed[t] * path.density[1 + j, t] * path.slope[j, t]
        for row in range(3):
            for t in range(n):
                own[row, t] *= by_factor[t]
        for i in range(coefficients.size - 3 * moving):  # The Student t copula's nu affects the shock too.
            window_mean(path, path.shock[1 + i], spare[0])
            recur(spare, weights)
            add_lagged(path.scores[3 * moving + i], coefficients[3 * j + 2], spare[0], by_factor, 0)
    return loglik


@recursion_kernel
def recursion(path: Path, coefficients: Array, density: KernelPointer) -> float:
    window_mean(path, path.shock[0], path.scratch[0])
    _feed_back_factor(path, coefficients, path.scratch[0])
    return differentiate(path, coefficients, density)


@kernel(brief=True)
def _moments(path: Path) -> tuple[float, float]:
    values = np.empty(path.observed.size)
    window_mean(path, path.shock[0], values)
    count = total = squares = 0.0
    for t in range(values.size):  # The values are 0 where they are not defined.
        count, total, squares = count + (path.window_weight[t] > 0), total + values[t], squares + values[t] ** 2
    return total / count, math.sqrt(max(squares / count - (total / count) ** 2, 1e-12))


def forcing(static: Path, j: int, link: Link, start: float) -> ForcingScale:
    centre, spread = _moments(static)
    return ForcingScale(centre, link.scale / spread, -_A_LIMIT, _A_LIMIT)


DYNAMICS = Dynamics("patton", recursion, starts=((0, 0.0, 0), (0, 0.5, 0), (0, 0.98, 0)), forcing=forcing)
