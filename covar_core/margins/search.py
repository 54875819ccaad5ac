"""Maximum likelihood estimation of a margin, in coordinates where every constraint is a simple bound.

x is (mu, partial autocorrelations of the AR and the MA part, omega, shares..., realised..., shape...). Partial
autocorrelations within (-1, 1) make the mean stationary and invertible.

The shares divide up the persistence by stick-breaking: each term takes its share of what the earlier terms have left.
The terms are the responses to a positive and to a negative shock at each lag, and then the betas. That keeps the
variance positive and sum(alpha + beta + gamma P(z < 0)) below 1, which is rugarch's condition. The realised measures
are exogenous, so their coefficients need only be positive.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..numerics.kernel import Array, KernelPointer, floats, kernel
from ..numerics.optimiser import Optimum, advance, begin, outcome, running
from ..numerics.parameters import SearchSpace
from .recursion import Filter, Orders, log_likelihood

_MAX_ROOT = 0.999
_MAX_SHARE = 0.9999
#: Starting values, as shares for (positive shocks, negative shocks, the lagged variance). Bank returns often have one
#: local maximum at high persistence and one at low persistence. A sample without volatility clustering has one near
#: beta = 1.
_STARTS = ((0.02, 0.08, 0.94), (0.06, 0.2, 0.45), (0.002, 0.015, 0.995))
_MAX_REALISED = 5.0
#: For a model with realised measures: the share of each start's omega that moves to them, and each start's share for
#: the lagged variance.
_REALISED_PART, _REALISED_MEMORY = 0.8, (0.8, 0.4, 0.97)


def box(orders: Orders, measures: int, shape: SearchSpace) -> tuple[Array, Array]:
    """The bounds of x, for returns of variance 1."""
    roots, shares = orders.ar + orders.ma, orders.p + orders.o + orders.q
    lower = [-10.0, *[-_MAX_ROOT] * roots, 1e-8, *[0.0] * (shares + measures), *shape.lower]
    upper = [10.0, *[_MAX_ROOT] * roots, 100.0, *[_MAX_SHARE] * shares, *[_MAX_REALISED] * measures, *shape.upper]
    return floats(lower), floats(upper)


def starts(orders: Orders, measures: int, shape: SearchSpace) -> Array:
    rows, usual = [], list(_STARTS)
    if measures:
        usual = [(0.0, shock, memory) for (_, shock, _), memory in zip(_STARTS, _REALISED_MEMORY, strict=True)]
    for positive, negative, memory in usual if orders.q else usual[1:2]:
        shares = []
        for lag in range(max(orders.p, orders.o)):
            both = [positive, negative] if lag < min(orders.p, orders.o) else [positive + negative]
            shares += [share / 4**lag for share in both]
        shares += [memory if lag == 0 else 0.05 for lag in range(orders.q)]
        omega = float(np.prod([1 - share for share in shares]))
        # On standardised returns, the realised variance averages about 1 and a semivariance about 1/2.
        realised = [omega * _REALISED_PART / (1 + (measures - 1) / 2)] * measures
        omega *= 1 - _REALISED_PART if measures else 1
        rows.append([0.0, *[0.0] * (orders.ar + orders.ma), omega, *shares, *realised, *shape.starts[0]])
    return floats(rows)


@kernel()
def _from_partials(x: Array, params: Array, first: int, order: int, sign: float) -> None:
    """Durbin and Levinson's recursion, in place."""
    for k in range(order):
        partial = x[first + k]
        for j in range((k + 1) // 2):
            near, far = params[first + j], params[first + k - 1 - j]
            params[first + j], params[first + k - 1 - j] = (
                near - sign * partial * far,
                far - sign * partial * near,
            )
        params[first + k] = partial


@kernel()
def _convert(x: Array, orders: Orders, below_zero: float, params: Array) -> None:
    """The parameters of the mean and the variance at x."""
    p, o, omega = orders.p, orders.o, 1 + orders.ar + orders.ma
    params[0], params[omega] = x[0], x[omega]
    _from_partials(x, params, 1, orders.ar, 1.0)
    _from_partials(x, params, 1 + orders.ar, orders.ma, -1.0)
    room, share = 1.0, omega + 1
    for j in range(max(p, o)):
        alpha = 0.0
        if j < p:
            alpha = params[omega + 1 + j] = room * x[share] / (1 - below_zero if j < o else 1.0)
            room, share = room * (1 - x[share]), share + 1
        if j < o:
            params[omega + 1 + p + j] = room * x[share] / below_zero - alpha
            room, share = room * (1 - x[share]), share + 1
    for j in range(orders.q):
        params[omega + 1 + p + o + j] = room * x[share]
        room, share = room * (1 - x[share]), share + 1


@kernel(brief=True, allocates=True)
def to_params(
    x: Array, orders: Orders, reciprocal: NDArray[np.bool_], left_side: KernelPointer, params: Array, jacobian: Array
) -> None:
    """The recursion's parameters at x, and their derivatives in x."""
    first_shape = x.size - reciprocal.size
    moved, side, shifted = x.copy(), np.zeros(2), np.zeros(params.size)
    below_zero = 0.0
    for i in range(-1, x.size):
        target = params if i < 0 else shifted
        # The map is linear in each coordinate but the shape's, so a unit difference is its exact derivative.
        step = 1.0 if i < first_shape else -1e-7
        if i >= 0:
            moved[i] += step
        for j in range(reciprocal.size):
            target[first_shape + 1 + j] = 1 / moved[first_shape + j] if reciprocal[j] else moved[first_shape + j]
        if i < 0 or i >= first_shape:
            left_side(target[first_shape + 1 :], side)
            below_zero = side[0]
        target[first_shape] = side[1]
        for j in range(2 + orders.ar + orders.ma + orders.p + orders.o + orders.q, first_shape):
            target[j] = moved[j]
        _convert(moved, orders, below_zero, target)
        if i >= 0:
            moved[i] = x[i]
            for r in range(params.size):
                jacobian[r, i] = (shifted[r] - params[r]) / step
    for j in range(reciprocal.size):
        jacobian[first_shape + 1 + j, first_shape + j] = -(params[first_shape + 1 + j] ** 2) if reciprocal[j] else 1.0


@kernel()
def maximise(
    f: Filter,
    starts: Array,
    lower: Array,
    upper: Array,
    reciprocal: NDArray[np.bool_],
    density: KernelPointer,
    left_side: KernelPointer,
) -> Optimum:
    params, jacobian = np.zeros(lower.size + 1), np.zeros((lower.size + 1, lower.size))
    search = begin(starts, lower, upper)
    while running(search):
        to_params(search.x, f.orders, reciprocal, left_side, params, jacobian)
        advance(search, log_likelihood(f, params, density), f.scores, jacobian)
    return outcome(search)
