"""The score-driven recursion: f_t = omega + b f_{t-1} + a s_{t-1}, with s the log density's derivative in f.

A missing pair gets the score's expected value, 0. `a` is kept between 0 and a full Newton step. Outside that range the
filter amplifies its own errors, and the likelihood has many spurious maxima.
"""

from __future__ import annotations

import numpy as np

from ...numerics.kernel import Array, KernelPointer, kernel
from ..links import Link, parameter
from ..path import (
    GREATEST,
    LEAST,
    START,
    Dynamics,
    ForcingScale,
    Path,
    apply_links,
    evaluate_density,
    recursion_kernel,
)

_STEP = 1e-5


@kernel(allocates=True)
def _filter(path: Path, coefficients: Array, density: KernelPointer) -> None:
    """Compute the factors, one period at a time."""
    moving, count = path.links.size, path.params.shape[0]
    data, params, out = np.zeros((path.data.shape[0], 1)), np.zeros((count, 1)), np.zeros((1 + count, 1))
    deviation, slope = np.zeros(moving), np.zeros(moving)
    for i in range(count):
        params[i, 0] = path.params[i, 0]
    for t in range(path.observed.size):
        for row in range(data.shape[0]):
            data[row, 0] = path.data[row, t]
        for j in range(moving):
            f = path.factor[j, t] = path.anchors[j, START] + deviation[j]
            held = min(max(f, path.anchors[j, LEAST]), path.anchors[j, GREATEST])
            params[j, 0], steepness = parameter(path.links[j], held)
            slope[j] = steepness if held == f else 0.0
        density(data, params, out)
        for j in range(moving):
            c, b, a = coefficients[3 * j], coefficients[3 * j + 1], coefficients[3 * j + 2]
            deviation[j] = c + b * deviation[j] + a * path.observed[t] * out[1 + j, 0] * slope[j]


@kernel(allocates=True)
def _curvature(path: Path, density: KernelPointer) -> Array:
    """[j, i, t]: the second derivative in factor j and in factor or constant i, from the analytic scores."""
    moving, count, n = path.links.size, path.params.shape[0], path.observed.size
    curvature, moved = np.zeros((moving, count, n)), path.factor.copy()
    for j in range(moving):
        for step in (_STEP, -_STEP, 0.0):
            for t in range(n):
                moved[j, t] = path.factor[j, t] + step
            if step != 0:
                apply_links(path, moved)
                density(path.data, path.params, path.density)
                for i in range(count):
                    for t in range(n):
                        score = path.density[1 + i, t] * (path.slope[i, t] if i < moving else 1.0)
                        curvature[j, i, t] += path.observed[t] * score * (0.5 / step)
    return curvature


@recursion_kernel
def recursion(path: Path, coefficients: Array, density: KernelPointer) -> float:
    moving, n = path.links.size, path.observed.size
    _filter(path, coefficients, density)
    curvature = _curvature(path, density)
    apply_links(path, path.factor)
    loglik = evaluate_density(path, density)
    # The derivative of each factor in each coefficient, carried forward.
    now, following = np.zeros((moving, coefficients.size)), np.zeros((moving, coefficients.size))
    for t in range(n):
        for d in range(3 * moving):
            path.scores[d, t] = 0.0
        for j in range(moving):
            b, a = coefficients[3 * j + 1], coefficients[3 * j + 2]
            score = path.observed[t] * path.density[1 + j, t] * path.slope[j, t]
            for d in range(coefficients.size):
                path.scores[d, t] += score * now[j, d]
                change = curvature[j, d - 2 * moving, t] if d >= 3 * moving else 0.0
                for i in range(moving):
                    change += curvature[j, i, t] * now[i, d]
                following[j, d] = b * now[j, d] + a * change
            path.carry[j, t] = b + a * curvature[j, j, t]
            following[j, 3 * j] += 1.0
            following[j, 3 * j + 1] += path.factor[j, t] - path.anchors[j, START]
            following[j, 3 * j + 2] += score
        now, following = following, now
    return loglik


def forcing(static: Path, j: int, link: Link, start: float) -> ForcingScale:
    slope = parameter(link.code, start)[1]
    information = float(np.mean((static.density[1 + j][static.observed > 0] * slope) ** 2))
    return ForcingScale(0.0, 1 / max(information, 1e-6), 0.0, 1.0)


DYNAMICS = Dynamics("gas", recursion, starts=((0, 0.0, 0), (0, 0.85, 0.05), (0, 0.98, 0.015)), forcing=forcing)
