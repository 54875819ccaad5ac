"""The exact minimum of a linear quantile regression, by the simplex method.

The optimal fit passes exactly through as many observations as it has coefficients. Those observations are its basis. A
basis is optimal if all its dual weights lie in [level - 1, level] (Koenker and Bassett's theorem 3.3). `moves[j, t]` is
the derivative of observation t's fitted value in the fitted value of the j-th basis observation.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .kernel import Array, kernel
from .rows import dot

Rows = NDArray[np.int64]


@kernel()
def quantile_basis(y: Array, moves: Array, level: float, order: Rows, most: int) -> tuple[Rows, bool]:
    """The basis after at most `most` steps, and whether it is optimal.

    On entry, `moves` is the standardised design matrix, with a row per coefficient. It is overwritten. The first basis
    is chosen from the observations in `order`.
    """
    p, n = moves.shape
    basis, found = np.full(p, -1), 0
    for t in order:
        place, largest = -1, 1e-8
        for j in range(p):
            if basis[j] < 0 and abs(moves[j, t]) > largest:
                place, largest = j, abs(moves[j, t])
        if place >= 0:
            _exchange(moves, basis, place, t)
            found += 1
    nudged, residual, weight = np.empty(n), np.empty(n), np.empty(n)
    for t in range(n):  # Break ties, or rounding would decide the signs of some residuals.
        nudged[t] = y[t] + 1e-9 * math.sin((t + 1.0) ** 2)
    for _ in range(most if found == p else 0):
        for t in range(n):
            residual[t] = nudged[t]
            for j in range(p):
                residual[t] -= moves[j, t] * nudged[basis[j]]
            weight[t] = (residual[t] < 0) - level
        for j in range(p):
            residual[basis[j]] = weight[basis[j]] = 0.0
        leaving, gain, sign = -1, 1e-9, 0.0
        for j in range(p):
            dual = dot(weight, moves[j])
            violation = max(dual - level, level - 1 - dual)
            if violation > gain:
                leaving, gain, sign = j, violation, -1.0 if dual > level else 1.0
        if leaving < 0:
            return basis, True
        entering = _entering(residual, moves[leaving], sign, gain)
        if entering < 0:
            break
        _exchange(moves, basis, leaving, entering)
    return basis, False


@kernel(allocates=True)
def _entering(residual: Array, move: Array, sign: float, gain: float) -> int:
    """The observation that enters the basis, or -1. It is the last to change sign before the gain is used up."""
    distance, nearest = np.empty(residual.size), -1
    for t in range(residual.size):
        crosses = sign * residual[t] * move[t] > 0 and abs(move[t]) > 1e-11
        distance[t] = sign * residual[t] / move[t] if crosses else math.inf
    while gain > 0:
        nearest, least = -1, math.inf
        for t in range(distance.size):
            if distance[t] < least:
                nearest, least = t, distance[t]
        if nearest < 0:
            break
        gain, distance[nearest] = gain - abs(move[nearest]), math.inf
    return nearest


@kernel()
def _exchange(moves: Array, basis: Rows, place: int, entering: int) -> None:
    basis[place], pivot = entering, moves[place, entering]
    for t in range(moves.shape[1]):
        moves[place, t] /= pivot
    for j in range(moves.shape[0]):
        share = moves[j, entering] if j != place else 0.0
        for t in range(moves.shape[1]):
            moves[j, t] -= share * moves[place, t]
