"""Loops over rows of observations that the likelihoods share."""

from __future__ import annotations

from .elementary import fma
from .kernel import Array, kernel


@kernel(reorder=True)
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for t in range(a.size):
        total += a[t] * b[t]
    return total


@kernel(reorder=True)
def total(row: Array) -> float:
    result = 0.0
    for t in range(row.size):
        result += row[t]
    return result


@kernel()
def fill(row: Array, value: float) -> None:
    for t in range(row.size):
        row[t] = value


@kernel()
def add_lagged(row: Array, scale: float, a: Array, b: Array, lag: int) -> None:
    """row[t] += scale a[t - lag] b[t - lag]."""
    later = row[lag:]
    for t in range(later.size):
        later[t] += scale * a[t] * b[t]


@kernel()
def recur(rows: Array, weights: Array) -> None:
    """In place, for each row: row[t] += the sum over j of weights[j, t] row[t - 1 - j]."""
    count, n = rows.shape
    if weights.shape[0] == 1:
        # Nearly all models have one lag. Processing three rows at a time keeps their states in registers.
        weight = weights[0]
        for first in range(0, count, 3):
            a, b, c = rows[first], rows[min(first + 1, count - 1)], rows[min(first + 2, count - 1)]
            x = y = z = 0.0
            for t in range(n):
                x, y, z = fma(weight[t], x, a[t]), fma(weight[t], y, b[t]), fma(weight[t], z, c[t])
                a[t], b[t], c[t] = x, y, z
        return
    for t in range(n):
        for j in range(min(weights.shape[0], t)):
            for r in range(count):
                rows[r, t] = fma(weights[j, t], rows[r, t - 1 - j], rows[r, t])
