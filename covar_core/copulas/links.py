"""Link functions, which map an unbounded factor f to a copula's time-varying parameter.

A link gives a *parameter*, and a *level* that `patton_level` feeds back. The two differ only for BB7, whose levels are
its tail coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..numerics.elementary import exp, log1p
from ..numerics.kernel import Array, kernel

_IDENTITY, _EXP, _ONE_PLUS_EXP, _TANH, _UPPER_TAIL, _LOWER_TAIL = range(6)
_LN2 = math.log(2)


@dataclass(frozen=True)
class Link:
    code: int
    inverse: Callable[[float], float]
    """The factor at a value of the parameter."""
    scale: float = 1.0
    """How far the factor moves for a marked change in dependence."""
    suffix: str = ""
    """Appended to the coefficients' names, for a family with two time-varying parameters."""


IDENTITY = Link(_IDENTITY, float, scale=10.0)
EXP = Link(_EXP, math.log)
ONE_PLUS_EXP = Link(_ONE_PLUS_EXP, lambda theta: math.log(theta - 1))
#: tanh(f / 2).
TANH = Link(_TANH, lambda rho: 2 * math.atanh(rho))
#: theta = 1 / log2(2 - lambda), with a logistic lambda.
UPPER_TAIL = Link(_UPPER_TAIL, lambda theta: math.log(1 / math.expm1(_LN2 / theta) - 1), suffix="_upper")
#: delta = -1 / log2(lambda), with a logistic lambda.
LOWER_TAIL = Link(_LOWER_TAIL, lambda delta: -math.log(math.expm1(_LN2 / delta)), suffix="_lower")


@kernel(inline=True)
def level(code: int, f: float) -> tuple[float, float]:
    """The level and its slope in f. It uses `math.exp`, which is faster in a loop that cannot be vectorised."""
    if code == _IDENTITY:
        return f, 1.0
    e = math.exp(f)
    if code <= _ONE_PLUS_EXP:
        return (e if code == _EXP else 1 + e), e
    share = 1 / (1 + e)
    return ((e - 1) * share, 2 * e * share * share) if code == _TANH else (e * share, e * share * share)


@kernel()
def steepest(code: int, low: float, high: float) -> tuple[float, float]:
    """The level's greatest slope for f in [low, high], and the derivative of the log slope in f at that point."""
    if code == _IDENTITY:
        return 1.0, 0.0
    if code <= _ONE_PLUS_EXP:
        return math.exp(high), 1.0
    f = min(max(0.0, low), high)
    return level(code, f)[1], -math.tanh(f / 2)


@kernel()
def damped_range(code: int, b: float, f: float) -> tuple[float, float]:
    """The interval around f on which b times the level's slope is at most 1. That must be true at f itself."""
    if _IDENTITY < code <= _ONE_PLUS_EXP:
        return -math.inf, -math.log(b)
    most = b * level(code, 0.0)[1]
    if most <= 1:
        return -math.inf, math.inf
    edge = 2 * math.acosh(math.sqrt(most))
    return (edge, math.inf) if f > 0 else (-math.inf, -edge)


@kernel(inline=True)
def parameter(code: int, f: float) -> tuple[float, float]:
    """The parameter and its slope in f."""
    if code == _IDENTITY:
        return f, 1.0
    e = exp(f)
    if code <= _ONE_PLUS_EXP:
        return (e if code == _EXP else 1 + e), e
    if code == _TANH:
        share = 1 / (1 + e)
        return (e - 1) * share, 2 * e * share * share
    base = e + (1.0 if code == _UPPER_TAIL else 0.0)
    value = _LN2 / log1p(1 / base)
    return value, value * value * e / (_LN2 * base * (base + 1))


@kernel(inline=True)
def _fill(code: int, factor: Array, least: float, greatest: float, values: Array, slopes: Array) -> None:
    for t in range(factor.size):
        held = min(max(factor[t], least), greatest)
        values[t], slope = parameter(code, held)
        slopes[t] = slope if held == factor[t] else 0.0


@kernel()
def parameters(code: int, factor: Array, least: float, greatest: float, values: Array, slopes: Array) -> None:
    """`parameter` for each factor of a path, clipped to [least, greatest]. The slope is 0 where it is clipped."""
    # A constant code lets the compiler drop the other links' formulas. A single vectorised loop would compute all of
    # them.
    if code == _IDENTITY:
        _fill(_IDENTITY, factor, least, greatest, values, slopes)
    elif code == _EXP:
        _fill(_EXP, factor, least, greatest, values, slopes)
    elif code == _ONE_PLUS_EXP:
        _fill(_ONE_PLUS_EXP, factor, least, greatest, values, slopes)
    elif code == _TANH:
        _fill(_TANH, factor, least, greatest, values, slopes)
    else:
        _fill(code, factor, least, greatest, values, slopes)
