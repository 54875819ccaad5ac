"""Karimalis and Nomikos's recursion, which feeds back the parameter: f_t = omega + b theta_{t-1} + a F_t.

BB7 feeds back its tail coefficients. The persistence of a disturbance to the factor is b times the slope of the link.
Under a nonlinear link the persistence exceeds 1 in some region, and a path that enters that region explodes. The
optimiser therefore works with the greatest persistence along the path instead of b, and b is solved from it. A bound on
that persistence admits only stable paths.
"""

from __future__ import annotations

import math

from ...numerics.elementary import fma
from ...numerics.kernel import Array, KernelPointer, kernel
from ..links import damped_range, level, steepest
from ..path import (
    B_UNIT,
    CENTRE,
    GREATEST,
    GREATEST_FED,
    LEAST,
    LEAST_FED,
    MAX_PERSISTENCE,
    START,
    Dynamics,
    Path,
    recursion_kernel,
)
from . import patton
from .patton import differentiate, window_mean

#: The tolerance of the log persistence. The error that remains is below the likelihood's rounding error.
_TOLERANCE = 1e-11
_MAX_STEPS = 60


@kernel()
def _feed_back(path: Path, j: int, c: float, b: float, a: float) -> tuple[int, int]:
    """Filter factor j with the forcing in `scratch[0]`. Returns the periods in which it is lowest and highest."""
    link, anchor, forcing, weight = path.links[j], path.anchors[j], path.scratch[0], path.window_weight
    factor, fed, carry = path.factor[j], path.scores[3 * j + 1], path.carry[j]
    start, centre, least, greatest = anchor[START], anchor[CENTRE], anchor[LEAST_FED], anchor[GREATEST_FED]
    start_level = level(link, start)[0]
    f = low = high = start
    lowest = highest = 0
    for t in range(forcing.size):
        if weight[t] > 0:
            inside = least <= f <= greatest
            value, slope = level(link, f if inside else (least if f < least else greatest))
            fed[t], carry[t] = value - start_level, b * slope if inside else 0.0
            f = fma(b, value - start_level, start + c + a * (forcing[t] - centre))
        else:
            fed[t], carry[t] = 0.0, 1.0
        factor[t] = f
        if f < low:
            low, lowest = f, t
        if f > high:
            high, highest = f, t
    return lowest, highest


@kernel()
def _response(path: Path, j: int, push: Array, period: int) -> float:
    """The change in factor j in `period`, if the recursion gets the impulse `push[t]` in each period t up to it."""
    carry, total, weight = path.carry[j], 0.0, 1.0
    for t in range(period, 0, -1):
        total, weight = total + weight * push[t], weight * carry[t]
    return total


@kernel()
def _solve(path: Path, j: int, c: float, persistence: float, a: float) -> tuple[int, float, float]:
    """Filter factor j with the b that gives this greatest persistence, by Newton's method on log(b / persistence).

    Returns the period with the greatest persistence, and two derivatives of the log persistence: in that period's
    factor, and in log b.
    """
    link, anchor, factor = path.links[j], path.anchors[j], path.factor[j]
    start, least, greatest = anchor[START], anchor[LEAST], anchor[GREATEST]
    low, high = -math.log(steepest(link, least, greatest)[0]), -math.log(steepest(link, start, start)[0])
    x = min(max(math.log(anchor[B_UNIT]), low), high)
    period, bend, elasticity = 0, 0.0, 1.0
    for _ in range(_MAX_STEPS):
        anchor[B_UNIT] = math.exp(x)
        b = persistence * anchor[B_UNIT]
        below, above = damped_range(link, b, start)
        anchor[LEAST_FED], anchor[GREATEST_FED] = max(below, least), min(above, greatest)
        lowest, highest = _feed_back(path, j, c, b, a)
        slope, bend = steepest(link, max(factor[lowest], least), min(factor[highest], greatest))
        period = highest if bend > 0 else lowest
        bend = bend if least < factor[period] < greatest else 0.0
        elasticity = 1 + bend * b * _response(path, j, path.scores[3 * j + 1], period)
        excess = x + math.log(slope)
        if abs(excess) < _TOLERANCE:
            return period, bend, elasticity
        low, high = (low, x) if excess > 0 else (x, high)
        x -= excess / elasticity
        x = x if low - _TOLERANCE <= x <= high + _TOLERANCE else (low + high) / 2
    return period, math.nan, math.nan


@recursion_kernel
def recursion(path: Path, coefficients: Array, density: KernelPointer) -> float:
    window_mean(path, path.shock[0], path.scratch[0])
    for j in range(path.links.size):
        _feed_back(path, j, coefficients[3 * j], coefficients[3 * j + 1], coefficients[3 * j + 2])
    return differentiate(path, coefficients, density)


@kernel()
def _through_b(path: Path, j: int, row: int, push: Array, period: int, scale: float) -> None:
    """Add a coefficient's indirect effect to its scores: b changes with it, to keep the persistence fixed."""
    share, own, of_b = scale * _response(path, j, push, period), path.scores[row], path.scores[3 * j + 1]
    for t in range(own.size):
        own[t] += share * of_b[t]


@recursion_kernel
def stable(path: Path, coefficients: Array, density: KernelPointer) -> float:
    moving, forcing, push = path.links.size, path.scratch[0], path.scratch[1]
    window_mean(path, path.shock[0], forcing)
    first = _solve(path, 0, coefficients[0], coefficients[1], coefficients[2])
    second = _solve(path, 1, coefficients[3], coefficients[4], coefficients[5]) if moving > 1 else first
    loglik = differentiate(path, coefficients, density)
    for j in range(moving):
        period, bend, elasticity = second if j else first
        if math.isnan(elasticity):
            return math.nan
        unit, centre, of_b = path.anchors[j, B_UNIT] / elasticity, path.anchors[j, CENTRE], path.scores[3 * j + 1]
        scale = -coefficients[3 * j + 1] * unit * bend
        for t in range(push.size):
            push[t] = 1.0 if path.window_weight[t] > 0 else 0.0
        _through_b(path, j, 3 * j, push, period, scale)
        for t in range(push.size):
            push[t] *= forcing[t] - centre
        _through_b(path, j, 3 * j + 2, push, period, scale)
        for i in range(coefficients.size - 3 * moving):
            window_mean(path, path.shock[1 + i], push)
            _through_b(path, j, 3 * moving + i, push, period, scale * coefficients[3 * j + 2])
        for t in range(of_b.size):
            of_b[t] *= unit
    return loglik


#: The starts of `patton`, and one on the stability bound, where the maximum lies for a third of real pairs.
_STARTS = (*patton.DYNAMICS.starts[:2], (0, MAX_PERSISTENCE, -0.02), patton.DYNAMICS.starts[-1])

DYNAMICS = Dynamics("patton_level", recursion, _STARTS, feedback=level, forcing=patton.forcing, stable=stable)
